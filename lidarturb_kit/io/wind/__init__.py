"""Files of horizontal wind."""
