"""The mean wind: Smalikho et al. (2002)."""
