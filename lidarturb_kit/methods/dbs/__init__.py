"""Turbulence intensity and stress from the four or five beams of a profiler."""
