"""Horizontal variances from vertical slices: Bonin et al. (2017)."""
