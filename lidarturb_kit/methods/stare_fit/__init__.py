"""The probe-aware fit to a stare's spectrum."""
