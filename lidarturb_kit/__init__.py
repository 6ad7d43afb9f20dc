"""Turbulence from Doppler wind lidar. The names listed here are the public interface."""

from importlib import import_module
from typing import Any

from lidarturb_kit.version import __version__

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "api": "conical dissipation rhi six_beam sonic stare_fit vad variance wind",
    "compare": "compare_products",
    "day": "open_day",
    "core.errors": "DataWarning LidarTurbError",
    "explorer": "explore",
    "core.flags": "Flag explain_flag",
    "io.lidar.opening": "open_lidar",
    "io.product_file": "open_product write_product",
    "io.sonic.opening": "open_sonic",
    "core.product": "usable",
    "reports.notebook": "notebook_day show",
    "settings": "Settings load_settings",
    "simulate": "run_simulation write_simulation",
    "theory.representativeness": (
        "ContinuousWave Pulsed representativeness_error scan_time_for_accuracy"
    ),
    "theory.similarity": "similarity_profiles",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = ["__version__", *sorted(_MODULES)]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
