"""CoPoD: default probabilities conditional on the macroeconomy."""
