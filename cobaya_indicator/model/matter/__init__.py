"""The prediction for matter in real space, and for a local tracer of it."""
