"""Figures of rays and products."""
