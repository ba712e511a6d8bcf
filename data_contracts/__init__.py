"""What goes in and what is handed over: the study file, columns, readers, expectations."""
