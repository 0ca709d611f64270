"""From a linear power spectrum to the mean prediction. Nothing here knows of Cobaya."""
