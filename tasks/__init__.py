"""The stages. Each reads tables, calls the models and returns tables."""
