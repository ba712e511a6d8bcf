"""The commands: thin wrappers that import what they need only when called."""
