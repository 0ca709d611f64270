"""A survey's catalogues and masks, read by the conventions that they follow."""
