"""Predictions from a linear power spectrum. Nothing here knows of Cobaya."""
