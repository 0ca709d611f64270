"""The calibration of matter to exact gravity."""
