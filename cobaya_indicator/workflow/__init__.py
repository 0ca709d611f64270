"""What the commands do, as functions: fit, check, blind, compress, export, and write an input."""
