"""What several optional stages use, and the main line does not."""
