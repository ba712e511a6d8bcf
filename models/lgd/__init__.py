"""Loss given default that moves with the scenario."""
