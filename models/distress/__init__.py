"""Distress read from CDS spreads and share prices."""
