"""The scenarios that take a bank to its minimum."""
