"""The turbulent wind at any time and place, as a point or as a probe sees it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, seconds_since
from lidarturb_kit.core.errors import SettingsError
from lidarturb_kit.settings.simulation import SimulationSettings
from lidarturb_kit.simulate import kernel
from lidarturb_kit.simulate.weather import diurnal_weather, uniform_weather

CHUNK = 100_000  # samples held at once
MOST_SAMPLES = 400_000_000  # of one instrument; about 5 GB
_NOWHERE = (0.0, 0.0, 0.0)


def check_size(samples: float, instrument: str) -> None:
    if samples > MOST_SAMPLES:
        raise SettingsError(
            f"{instrument} would give {samples:.1e} values, too many to hold. Shorten the "
            "simulation's duration, or sample more slowly."
        )


class WindField:
    """Frozen turbulence carried by the mean wind. Times are seconds since `start`; lengths, m."""

    def __init__(self, plan: SimulationSettings) -> None:
        self.start = np.datetime64(plan.start).astype("datetime64[s]").astype("datetime64[ns]")
        midnight = self.start.astype("datetime64[D]")
        self._start_hour = float(seconds_since(np.asarray(self.start), midnight)) / 3600
        diurnal = plan.weather == "diurnal"
        weather = diurnal_weather(plan, self._start_hour) if diurnal else uniform_weather(plan)
        self.weather = weather

        squeeze, heights = weather.squeeze, weather.heights
        layers = np.diff(heights) * (squeeze[:, 1:] + squeeze[:, :-1]) / 2
        squeezed_heights = np.cumsum(np.hstack([squeeze[:, :1] * heights[0], layers]), axis=1)
        columns = {
            kernel.SPEED: weather.profiles["wind_speed"],
            kernel.HEADING: np.radians(270 - weather.profiles["wind_direction"]),
            kernel.SQUEEZE: squeeze,
            kernel.MEAN_SQUEEZE: squeezed_heights / heights,
        }
        gains = weather.gains.reshape(*squeeze.shape, -1)
        table = np.dstack([*(columns[index] for index in range(kernel.GAINS)), gains])
        edges, waves = weather.modes
        waves = np.concatenate([waves, waves[..., : plan.modes]], axis=-1)
        self._pattern = (weather.times, heights, table, float(plan.wind.speed), edges, waves)
        self._draw = (plan.modes, plan.seed)

    def hour(self, seconds: ArrayLike) -> FloatArray:
        """The UTC hour of the day."""
        return np.asarray((self._start_hour + np.divide(seconds, 3600)) % 24)

    def wind(
        self, seconds: ArrayLike, east: ArrayLike, north: ArrayLike, height: ArrayLike
    ) -> FloatArray:
        """East, north and up wind at points, in m s-1, on (..., 3). The arguments broadcast."""
        return self._sample([seconds, east, north, height], 0.0, 0.0)

    def mean_wind(self, seconds: ArrayLike, height: ArrayLike) -> FloatArray:
        """The same without its turbulence."""
        speed = self.weather.at("wind_speed", seconds, height)
        direction = np.radians(self.weather.at("wind_direction", seconds, height))
        return np.stack([-speed * np.sin(direction), -speed * np.cos(direction), 0 * speed], -1)

    def probed_wind(
        self,
        seconds: ArrayLike,
        position: Sequence[ArrayLike],
        beam: Sequence[ArrayLike],
        *,
        half_pulse: float = 0.0,
        gate_length: float = 0.0,
        focus_length: ArrayLike = 0.0,
        dwell: ArrayLike = 0.0,
        sweep: Sequence[ArrayLike] = _NOWHERE,
    ) -> FloatArray:
        """The wind averaged over a probe, on (..., 3). Vectors are (east, north, up).

        Along the unit vector ``beam`` the weight is ``exp(-(r / half_pulse)**2)`` smeared over the
        gate, or a Lorentzian whose peak is ``1 / focus_length``. During the ``dwell`` the wind
        passes, and the probe moves by ``sweep``.
        """
        rows = [seconds, *position, *beam, *sweep, dwell, focus_length]
        return self._sample(rows, half_pulse, max(gate_length, 1e-6))

    def _sample(self, rows: list[ArrayLike], half_pulse: float, gate_length: float) -> FloatArray:
        spread = np.broadcast_arrays(*rows)
        wind = np.empty((spread[0].size, 3), dtype=np.float32)
        for first in range(0, len(wind), CHUNK):
            samples = np.array([row.flat[first : first + CHUNK] for row in spread], dtype=float)
            known = np.isfinite(samples).all(axis=0)
            samples[:, ~known] = 0
            part = kernel.sum_waves(
                samples, float(half_pulse), float(gate_length), *self._pattern, *self._draw
            )
            part[~known] = np.nan
            wind[first : first + CHUNK] = part
        return wind.reshape(*spread[0].shape, 3)
