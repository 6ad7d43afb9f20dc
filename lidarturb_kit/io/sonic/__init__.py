"""Sonic anemometer files."""
