"""Settings, inputs and tables of the optional stages, a module per subject."""
