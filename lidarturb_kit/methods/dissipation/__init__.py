"""The dissipation rate from a few rays: O'Connor et al. (2010)."""
