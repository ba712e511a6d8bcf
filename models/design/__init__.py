"""Scenarios that a study designs: shocks, a replay of its own past, or a banking crisis."""
