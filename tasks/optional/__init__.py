"""Stages beside the main line. Each module's STAGE runs when the study asks for it."""
