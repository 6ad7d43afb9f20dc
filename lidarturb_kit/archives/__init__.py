"""Fetching lidar files from public archives."""
