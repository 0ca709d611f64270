"""N-body codes, haloes and galaxies."""
