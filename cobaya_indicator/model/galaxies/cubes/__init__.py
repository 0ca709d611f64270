"""Galaxies counted in the cubes of a lattice."""
