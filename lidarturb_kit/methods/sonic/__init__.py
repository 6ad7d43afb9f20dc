"""Turbulence from sonic anemometers."""
