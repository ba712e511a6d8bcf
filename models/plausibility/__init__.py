"""How rare a scenario is, against the history."""
