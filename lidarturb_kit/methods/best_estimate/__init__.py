"""One answer for each cell from all methods, and the boundary layer that it shows."""
