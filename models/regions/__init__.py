"""Lending in regions and countries, each of which follows its own economy."""
