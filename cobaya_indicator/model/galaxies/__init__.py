"""The prediction for galaxies in redshift space. See docs/galaxy-model.md."""
