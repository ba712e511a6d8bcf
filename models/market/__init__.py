"""Market shocks, and the joint distribution of market factors."""
