"""Out-of-sample tests of any PoD model."""
