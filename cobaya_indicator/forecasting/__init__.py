"""What a forecast needs of matter, and of galaxies in redshift space."""
