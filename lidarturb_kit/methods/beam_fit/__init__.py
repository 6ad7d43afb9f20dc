"""The probe-aware fit to any fixed beam."""
