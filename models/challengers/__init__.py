"""Three published default-rate models that stand beside CoPoD: `latent`, `sur` and `hkma`."""
