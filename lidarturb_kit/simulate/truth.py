"""The truth of a simulation, as a product."""

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, after, ratio, seconds_since
from lidarturb_kit.core.product import new_product, put, remark
from lidarturb_kit.settings import Settings
from lidarturb_kit.settings.simulation import SimulationSettings
from lidarturb_kit.simulate import day, disturbances
from lidarturb_kit.simulate.field import WindField
from lidarturb_kit.simulate.models import lidar_model
from lidarturb_kit.simulate.spectrum import implied_scale

MOST_HEIGHTS = 50
ENSEMBLE_SAMPLES = 360  # per window: enough for a burst's edges
# The point sensor samples a window this many times, but no more often than the shortest step.
POINT_SAMPLES, SHORTEST_STEP_S = 900, 0.25
_STRESSES = {"uu": (0, 0), "vv": (1, 1), "ww": (2, 2), "uv": (0, 1), "uw": (0, 2), "vw": (1, 2)}


def truth_product(field: WindField, plan: SimulationSettings, settings: Settings) -> xr.Dataset:
    """Ensemble values in each window, and the statistics of a point above the first lidar."""
    window = settings.window_s
    into_day = float(seconds_since(np.asarray(field.start), field.start.astype("datetime64[D]")))
    starts = np.arange(-(into_day % window), plan.duration_s, window)
    bounds = np.column_stack([starts, starts + window])
    heights = _heights(plan)
    truth = new_product(
        "truth",
        title="Truth",
        citation="Mann (1994), J. Fluid Mech. 273, 141-168"
        if plan.turbulence.model == "mann"
        else "von Karman (1948), Proc. Natl. Acad. Sci. 34, 530-539",
        bounds=after(field.start, bounds),
        height=heights,
        source=xr.Dataset(attrs={"simulated": 1, "instrument": "simulated wind"}),
        settings=settings,
    )
    spans = np.clip(bounds, 0, plan.duration_s)
    seconds = _spread(spans, ENSEMBLE_SAMPLES)
    for name, values in _ensemble(field, plan, seconds, heights).items():
        put(truth, name, values)
    depth = day.stage(plan.day, field.hour(seconds)).depth.mean(axis=1)
    put(
        truth,
        "mixing_height",
        depth if plan.weather == "diurnal" else np.full(len(depth), plan.turbulence.top or np.nan),
        dims=["time"],
    )

    seconds = _spread(spans, min(POINT_SAMPLES, round(window / SHORTEST_STEP_S)))
    lidar = plan.lidars[0]
    windows = [
        _sampled(field.wind(times, lidar.east_m, lidar.north_m, heights[:, None]))
        for times in seconds
    ]
    for name in windows[0]:
        put(truth, f"{name}_point", [statistics[name] for statistics in windows])
    remark(
        truth,
        "Plain names are ensemble values of the turbulence, and those that end in _slow are of "
        "trends and waves. Names that end in _point are what a perfect sensor above the lidar saw "
        "of both, about each window's own mean.",
    )
    remark(
        truth,
        "integral_time is that of w, and integral_scale is the longitudinal scale of the "
        "von Karman model with the same ww and epsilon.",
    )
    return truth


def _heights(plan: SimulationSettings) -> FloatArray:
    gates = lidar_model(plan.lidars[0]).ranges
    thinned = gates[:: -(-len(gates) // MOST_HEIGHTS)]
    return np.unique(plan.truth_heights or [*thinned, *plan.tower.heights])


def _spread(spans: FloatArray, count: int) -> FloatArray:
    """Evenly spaced times within each span, on (window, count)."""
    return np.asarray(spans[:, :1] + np.diff(spans) * (np.arange(count) + 0.5) / count)


def _ensemble(
    field: WindField, plan: SimulationSettings, seconds: FloatArray, heights: FloatArray
) -> dict[str, FloatArray]:
    powers = {"uu": 2, "vv": 2, "ww": 2, "uw": 2, "epsilon": 3, "w_length": 0}
    times = seconds[..., None]
    amplitude = disturbances.amplitude(plan, times, heights)
    mean = {
        name: np.mean(field.weather.at(name, times, heights) * amplitude**power, axis=1)
        for name, power in powers.items()
    }
    epsilon, w_length = mean.pop("epsilon"), mean.pop("w_length")
    slow = field.mean_wind(times, heights, plan.lidars[0].east_m, plan.lidars[0].north_m)
    wind, slow_variance = slow.mean(axis=1), slow.var(axis=1)
    values = _derived(wind, {name: mean.get(name, np.zeros_like(epsilon)) for name in _STRESSES})
    return values | {
        "tke_slow": slow_variance.sum(axis=-1) / 2,
        "ww_slow": slow_variance[..., 2],
        "epsilon": epsilon,
        "integral_scale": implied_scale(mean["ww"], np.where(epsilon > 0, epsilon, np.nan)),
        "integral_time": ratio(w_length, values["wind_speed"]),
    }


def _sampled(wind: FloatArray) -> dict[str, FloatArray]:
    """Statistics of series on (height, time, 3), with x along their own mean wind."""
    mean = wind.mean(axis=1, dtype=float)
    east, north, up = np.moveaxis(wind - mean[:, None], -1, 0)
    along = (east + 1j * north) * np.exp(-1j * np.arctan2(mean[:, 1:2], mean[:, :1]))
    parts = (along.real, along.imag, up)
    stress = {name: (parts[i] * parts[j]).mean(axis=1) for name, (i, j) in _STRESSES.items()}
    return _derived(mean, stress)


def _derived(wind: FloatArray, stress: dict[str, FloatArray]) -> dict[str, FloatArray]:
    u, v, w = np.moveaxis(wind, -1, 0)
    speed = np.hypot(u, v)
    return {
        "u": u,
        "v": v,
        "w": w,
        "wind_speed": speed,
        "wind_direction": np.where(speed > 0, np.degrees(np.arctan2(-u, -v)) % 360, np.nan),
        **stress,
        "tke": (stress["uu"] + stress["vv"] + stress["ww"]) / 2,
        "ti": ratio(np.sqrt(stress["uu"]), speed),
        "ustar": np.sqrt(np.hypot(stress["uw"], stress["vw"])),
    }
