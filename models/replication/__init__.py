"""The papers' figures, recomputed with Plimsoll's own models where the papers allow."""
