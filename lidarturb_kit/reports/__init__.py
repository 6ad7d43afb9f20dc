"""Papermill runs, the HTML page, the index and batches of days."""
