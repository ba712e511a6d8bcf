"""Closed forms and resampling, to set beside the simulated losses."""
