"""The sections of the optional stages."""
