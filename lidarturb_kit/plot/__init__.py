"""Figures of products and rays, as HoloViews objects: ``*``, ``+`` and ``.opts`` work on them.

Each takes a ``title``, hides flagged values unless asked for them, and says if data are simulated.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lidarturb_kit.plot.shapes import Curve

if TYPE_CHECKING:
    from lidarturb_kit.plot.figures import (
        autocovariance,
        chart,
        coherence,
        diurnal,
        intensity,
        profile,
        ratio,
        scans,
        scatter,
        spectrum,
        time_height,
        time_series,
    )  # fmt: skip
    from lidarturb_kit.plot.paper import save

__all__ = [
    "Curve", "autocovariance", "chart", "coherence", "diurnal", "intensity", "profile", "ratio",
    "save", "scans", "scatter", "spectrum", "time_height", "time_series",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    # HoloViews is slow to import, and the thumbnail of `lidarturb retrieve` needs none of it.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{'paper' if name == 'save' else 'figures'}"), name)


def __dir__() -> list[str]:
    return list(__all__)
