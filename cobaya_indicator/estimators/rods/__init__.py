"""Galaxies in rods along the line of sight: what boxes and surveys share, and boxes."""
