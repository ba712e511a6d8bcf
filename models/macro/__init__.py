"""Macro series as variables, and the regressors made from them."""
