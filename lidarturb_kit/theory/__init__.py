"""Von Karman turbulence, probe filters and noise from SNR, in NumPy and SciPy only."""
