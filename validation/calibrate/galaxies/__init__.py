"""The calibration of the galaxy model."""
