"""Credit losses: closed forms, the Monte Carlo, and statistics of weighted draws."""
