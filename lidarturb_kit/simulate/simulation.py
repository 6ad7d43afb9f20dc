"""One run of the simulator."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.settings import Settings, load_settings
from lidarturb_kit.settings.simulation import SimulationSettings
from lidarturb_kit.simulate.field import WindField
from lidarturb_kit.simulate.lidar import simulate_lidar
from lidarturb_kit.simulate.sonics import simulate_sonics
from lidarturb_kit.simulate.truth import truth_product


class Simulation:
    """What the virtual instruments saw, and the truth. Each part is computed on first use."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.plan = settings.simulation or SimulationSettings()

    @property
    def start(self) -> np.datetime64:
        """The UTC time from which `field` counts its seconds."""
        return self.field.start

    @cached_property
    def field(self) -> WindField:
        """The wind itself, at any time and place."""
        return WindField(self.plan)

    @cached_property
    def rays(self) -> xr.Dataset:
        """The rays of the first lidar."""
        return simulate_lidar(self.field, self.plan, 0)

    @cached_property
    def lidars(self) -> dict[str, xr.Dataset]:
        """The rays of every lidar, by its name."""
        return {
            lidar.name: simulate_lidar(self.field, self.plan, index) if index else self.rays
            for index, lidar in enumerate(self.plan.lidars)
        }

    @cached_property
    def sonic(self) -> xr.Dataset | None:
        """The sonics of the tower and the balloon, if there are any."""
        return simulate_sonics(self.field, self.plan)

    @cached_property
    def truth(self) -> xr.Dataset:
        """Ensemble values, and as ``<name>_point`` what a perfect sensor above the lidar saw."""
        return truth_product(self.field, self.plan, self.settings)


def run_simulation(settings: Settings | None = None, **simulation_keys: Any) -> Simulation:
    """Virtual lidars and sonics in a frozen turbulent wind whose truth is known.

    Parameters
    ----------
    settings : Settings, optional
    **simulation_keys
        Replace keys of its ``simulation`` group. The cost goes with rays, gates and ``modes``.

    Returns
    -------
    Simulation
        With ``rays`` (and all ``lidars`` by name), ``sonic`` and ``truth``, made when first used.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> cone = {"kind": "cone", "elevation": 35.3, "step": 3}
    >>> run = lt.run_simulation(duration="10min", lidars=[{"gates": 4, "schedule": [cone]}])
    >>> float(run.rays["elevation"][0])
    35.3
    """
    return Simulation(load_settings(settings, {"simulation": simulation_keys}))
