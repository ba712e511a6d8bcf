"""Interest rate risk in the banking book: repricing, values and instantaneous shocks."""
