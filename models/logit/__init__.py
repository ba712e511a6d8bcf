"""The logit by maximum likelihood, for models of single loans and firms."""
