"""The policy of a fit in redshift space."""
