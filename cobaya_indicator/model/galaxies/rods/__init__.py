"""Galaxies counted in rods that slide along the line of sight."""
