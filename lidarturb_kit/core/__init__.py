"""The data model, names and units, flags, errors and small helpers."""
