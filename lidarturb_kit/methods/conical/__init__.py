"""Dissipation rate, TKE and scale from a cone: Smalikho and Banakh (2017)."""
