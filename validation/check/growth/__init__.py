"""Tests of the growth of structure: beyond ΛCDM, compressed, and forecast for DESI."""
