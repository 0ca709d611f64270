"""The tables in the manual."""
