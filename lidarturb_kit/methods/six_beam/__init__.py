"""The Reynolds stress from fixed beams: Bonin et al. (2017)."""
