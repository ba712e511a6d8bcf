"""Settings and tables of the main line, a module per stage."""
