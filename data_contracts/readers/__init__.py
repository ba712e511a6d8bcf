"""Reading files as they are really saved: bytes, then cells, then a table, then typed rows."""
