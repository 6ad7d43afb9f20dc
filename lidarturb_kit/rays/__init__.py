"""Recognising scans, screening, and cutting rays into windows."""
