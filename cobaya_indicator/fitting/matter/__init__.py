"""The policy of a fit in real space."""
