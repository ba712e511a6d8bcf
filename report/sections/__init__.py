"""The report's sections. Each module's SECTION shows when the run has its tables."""
