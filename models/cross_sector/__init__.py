"""Insurers, pension funds, financial groups and credit risk transfer."""
