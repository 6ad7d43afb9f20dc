"""The variance of a stare: Bonin et al. (2016)."""
