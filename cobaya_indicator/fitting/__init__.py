"""The policy of a fit: what is fitted, about which point, and with what warnings."""
