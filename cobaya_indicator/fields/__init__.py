"""Density fields: reading, making and measuring them."""
