"""Cycles of fixed beams, window by window and beam by beam."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import IntArray
from lidarturb_kit.core.product import remark
from lidarturb_kit.methods.shared.scan_patterns import Pattern, split_by
from lidarturb_kit.rays.geometry import beam_vectors
from lidarturb_kit.rays.scans import number_directions

MIN_CYCLES = 3


def split_beams(rays: xr.Dataset, members: IntArray, fewest: int) -> list[IntArray]:
    """The rays of each direction and gate setting that ``fewest`` or more cycles visit."""
    vectors = beam_vectors(rays["azimuth"].values[members], rays["elevation"].values[members])
    keys = number_directions(vectors) + len(members) * rays["setup"].values[members]
    sweep = rays["sweep"].values
    return [beam for beam in split_by(members, keys).values() if len(set(sweep[beam])) >= fewest]


def fullest_patterns(
    product: xr.Dataset, patterns: list[Pattern]
) -> Iterator[tuple[Pattern, IntArray, tuple[int, IntArray]]]:
    """For each window with rays: its pattern, the rays of that, and their cells in the product."""
    for index in range(product.sizes["time"]):
        present = [pattern for pattern in patterns if index in pattern.windows]
        if len(present) > 1:
            remark(product, "A window with several sets of beams uses the one with most rays.")
        if present:
            pattern = max(present, key=lambda candidate: len(candidate.windows[index]))
            levels = np.searchsorted(product["height"].values, pattern.height)
            yield pattern, pattern.windows[index], (index, levels)
