"""Turbulence from Doppler wind lidar."""
