"""Capital ratios under stress."""
