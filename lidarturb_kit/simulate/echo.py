"""What scatters the beam back: aerosol, cloud and rain, and how strongly each gate sees it."""

from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.settings.simulation import SimulatedCloud, SimulationSettings
from lidarturb_kit.simulate import day
from lidarturb_kit.simulate.disturbances import presence
from lidarturb_kit.simulate.field import WindField
from lidarturb_kit.simulate.models import LidarModel

# Backscatter in m-1 sr-1, and extinction in m-1.
AEROSOL_BACKSCATTER, CLOUD_BACKSCATTER, RAIN_BACKSCATTER = 4e-6, 1.2e-3, 3e-5
CLOUD_EXTINCTION, RAIN_EXTINCTION = 0.022, 3e-4
CLOUD_EDGE = 30.0  # m over which a cloud thickens, as a pulse sees it
CLOUD_PASSAGE_S = 180.0  # how long a broken cloud takes to pass
DIFFRACTION_RANGE = 1500.0  # m; an unfocused beam's signal has halved here
# Thermals lift the top of the aerosol by their updraught over this time.
THERMAL_LIFT_S, THERMAL_LEVEL = 90.0, 0.7


class Echo(NamedTuple):
    backscatter: FloatArray  # attenuated
    fall_speed: FloatArray  # of the scatterers, weighted by their backscatter


def sensitivity(model: LidarModel, ranges: FloatArray) -> FloatArray:
    """SNR per backscatter, over its value at the best range: the telescope's focus function."""
    if model.focus_growth:
        return np.ones_like(ranges)
    spread = min(DIFFRACTION_RANGE, 2 * model.focus_m)
    peak = 1 + (spread / model.focus_m) ** 2
    return 1 / (peak * ((1 - ranges / model.focus_m) ** 2 + (ranges / spread) ** 2))


def aerosol_backscatter(
    field: WindField, plan: SimulationSettings, seconds: FloatArray, height: FloatArray
) -> FloatArray:
    """On (ray, gate), for ``seconds`` on (ray, 1)."""
    if plan.weather == "uniform":
        return np.full(height.shape, AEROSOL_BACKSCATTER)
    now = day.stage(plan.day, field.hour(seconds))
    place = (0.0, 0.0, THERMAL_LEVEL * now.depth)
    updraught = field.probed_wind(seconds, place, (0, 0, 1), gate_length=200, dwell=60)[..., 2]
    lift = THERMAL_LIFT_S * updraught * np.minimum(height / now.depth, now.depth / (height + 1))
    return AEROSOL_BACKSCATTER * day.aerosol(plan.day, now, height - lift)


def with_clouds(
    aerosol: FloatArray,
    field: WindField,
    plan: SimulationSettings,
    seconds: FloatArray,
    ranges: FloatArray,
    rise: FloatArray,
) -> Echo:
    """Add cloud and rain, and dim all behind them. ``rise`` is the sine of the elevation."""
    backscatter, falling, depth = aerosol, np.zeros_like(aerosol), np.zeros_like(aerosol)
    for index, cloud in enumerate(plan.clouds):
        there = _is_there(cloud, field, seconds, plan, index)
        to_base = cloud.base / np.maximum(rise, 1e-6)
        inside = CLOUD_EDGE * np.logaddexp(0, 4 * (ranges - to_base) / CLOUD_EDGE) / 4
        backscatter = backscatter - there * CLOUD_BACKSCATTER * np.expm1(-4 * inside / CLOUD_EDGE)
        depth += there * CLOUD_EXTINCTION * inside
        if cloud.fall_speed:
            rain = there * RAIN_BACKSCATTER * (ranges < to_base)
            backscatter = backscatter + rain
            falling += rain * cloud.fall_speed
            depth += there * RAIN_EXTINCTION * np.minimum(ranges, to_base)
    return Echo(backscatter * np.exp(-2 * depth), falling / np.maximum(backscatter, 1e-30))


def _is_there(
    cloud: SimulatedCloud, field: WindField, seconds: FloatArray, plan: SimulationSettings, key: int
) -> FloatArray:
    due = presence(cloud, field.hour(seconds)) > 0
    passages = int(plan.duration_s / CLOUD_PASSAGE_S) + 1
    chance = np.random.default_rng([plan.seed, 1, key]).random(passages)
    return np.asarray(due & (chance[(seconds / CLOUD_PASSAGE_S).astype(int)] < cloud.cover), float)
