"""Scripts that simulate, calibrate and check. Run each with `python -m` from the top folder."""
