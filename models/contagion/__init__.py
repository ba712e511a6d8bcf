"""Failures that spread through the debts between banks."""
