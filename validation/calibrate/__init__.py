"""From simulated boxes to the shipped constants."""
