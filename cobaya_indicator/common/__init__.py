"""What every folder needs: checks of values, units, the log, limits on memory, and safe writing."""
