"""The prediction for galaxies in redshift space. See docs/method/galaxy-model.md."""
