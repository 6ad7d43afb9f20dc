"""The Reynolds stress from cones: Bonin et al. (2017)."""
