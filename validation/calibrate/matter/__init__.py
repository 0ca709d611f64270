"""The calibration of the matter model."""
