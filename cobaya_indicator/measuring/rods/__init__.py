"""Galaxies in rods along the line of sight. Boxes and surveys differ only in how planes are tiled."""
