"""Lidar files: one module per format, each giving rays."""
