"""One day under changing settings: products made when first wanted, and remembered."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.api import stated_wind
from lidarturb_kit.arrays import TimeArray
from lidarturb_kit.day import Day, find_wind
from lidarturb_kit.errors import NotApplicableError
from lidarturb_kit.methods import registry
from lidarturb_kit.methods.streaks import WINDOWS_CONSULTED
from lidarturb_kit.rays.horizontal_wind import constant_wind
from lidarturb_kit.rays.inventory import ScanGroup, scan_groups
from lidarturb_kit.rays.precipitation import STEP, STEPS_IN_A_SPELL
from lidarturb_kit.rays.scans import Scan
from lidarturb_kit.rays.screening import screen_rays
from lidarturb_kit.rays.windows import cut_windows
from lidarturb_kit.settings import METHOD_NAMES, Settings

# Up to this size a method does the whole day in a fraction of a second.
QUICK_VALUES, QUICK_WINDOWS = 2_000_000, 50
# Changing one of these means reading the files again.
READING = {"lidar", "truth", "date", "start", "end", "instrument", "sonic", "simulation"}
_TICK = np.timedelta64(1, "ns")
_WIND_KEYS = {"wind", "wind_table"}
_WIND_SCANS = (Scan.CONE, Scan.SECTOR, Scan.BEAMS)


class Recent(OrderedDict[Hashable, Any]):
    """The results used last. A result must be a function of its key."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size

    def made(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self:
            self[key] = make()
        self.move_to_end(key)
        while len(self) > self.size:
            self.popitem(last=False)
        return self[key]


class Study:
    def __init__(self, day: Day) -> None:
        self.day, self.settings = day, day.settings
        self.groups: list[ScanGroup] = []  # the pattern that ran for longest first
        if day.rays is not None:
            dwell = day.rays["dwell"].values
            self.groups = sorted(
                scan_groups(day.rays),
                key=lambda group: (group.kind == Scan.TRANSITION, -dwell[group.rays].sum()),
            )
        # A stare method stays on offer without a wind, since one can be typed in.
        self.refused = {
            name: reason
            for name in METHOD_NAMES
            if (reason := registry.lacks(name, day.data_for(name), day.settings, constant_wind(1)))
        }
        self.methods = [name for name in METHOD_NAMES if name not in self.refused]
        self.latest: dict[str, xr.Dataset] = {}  # whole days, under whichever settings
        self._days, self._windows, self._parts = Recent(16), Recent(128), Recent(16)
        self._screened = Recent(2)

    def adopt(self, settings: Settings) -> None:
        """Go on with other settings, unless their wind file cannot be read. See `needs_reading`."""
        self._stated_wind(settings)
        self.settings = settings

    @property
    def bounds(self) -> TimeArray:
        """Start and end of every window."""
        return cut_windows(self.day.period, self.settings.window_s)[0]

    def window_at(self, moment: np.datetime64) -> TimeArray:
        return np.asarray(cut_windows(np.array([moment]), self.settings.window_s)[0][0])

    @property
    def is_quick(self) -> bool:
        values = sum(r["w" if "w" in r else "radial_velocity"].size for r in self.day.records)
        return values <= QUICK_VALUES and len(self.bounds) <= QUICK_WINDOWS

    def whole_day(self, method: str) -> xr.Dataset:
        """The product that `lidarturb retrieve` makes with these settings."""

        def make() -> xr.Dataset:
            data = self.day.sonic if method == "sonic" else self.day_rays()
            wind = self._wind(None) if method in registry.STARE_METHODS else None
            return registry.retrieve(method, data, self.settings, wind)

        self.latest[method] = self._days.made(self._key(method), make)
        return self.latest[method]

    def at_hand(self, method: str) -> xr.Dataset | None:
        """`whole_day`, if it is already made or quick to make."""
        return self.whole_day(method) if self.is_quick or self._key(method) in self._days else None

    def window(self, method: str, moment: np.datetime64) -> xr.Dataset | None:
        """The product within one window, computed alone if need be; None if it has none there."""
        start, stop = self.window_at(moment)
        product = self.at_hand(method)
        if product is None:
            key = (self._key(method), start)
            product = self._windows.made(key, lambda: self._alone(method, start, stop))
        if product is None:
            return None
        product = _between(product, start, stop)
        return product if product.sizes["time"] else None

    def day_rays(self) -> xr.Dataset | None:
        """All rays under the present screening."""
        if (rays := self.day.rays) is None or self._screening == _screening(self.day.settings):
            return rays
        return self._screened.made(self._screening, lambda: self._rescreened(rays))

    @property
    def screening_at_hand(self) -> bool:
        return self.is_quick or self._screening in (*self._screened, _screening(self.day.settings))

    def rays(self, start: np.datetime64, stop: np.datetime64) -> xr.Dataset:
        """The rays of a period under the present screening."""
        assert self.day.rays is not None
        if self.screening_at_hand:
            return _between(self.day_rays(), start, stop)
        # Precipitation is judged from the neighbouring spells too.
        margin = (STEPS_IN_A_SPELL + 2) * STEP
        wider = _between(self.day.rays, start - margin, stop + margin)
        if wider.sizes["time"]:
            key = (self._screening, start, stop)
            wider = self._parts.made(key, lambda: self._rescreened(wider))
        return _between(wider, start, stop)

    @property
    def _screening(self) -> Hashable:
        return _screening(self.settings)

    def _rescreened(self, rays: xr.Dataset) -> xr.Dataset:
        rays, limits = rays.copy(), self.settings.screening
        if limits.min_snr_db is not None:
            rays.attrs["min_snr_db"] = limits.min_snr_db
        return rays.assign(screen=(("time", "gate"), screen_rays(rays, limits)))

    def _key(self, method: str) -> Hashable:
        unused = set(READING)
        if method not in registry.STARE_METHODS:
            unused |= _WIND_KEYS
        if method in ("wind", "dissipation", "stare_fit"):
            unused.add("variance")
        return method, self.settings.model_dump_json(exclude=unused)

    def _alone(self, method: str, start: np.datetime64, stop: np.datetime64) -> xr.Dataset | None:
        wind = None
        if method == "sonic":
            data = _between(self.day.sonic, start, stop)
        elif method in registry.STARE_METHODS:
            data, wind = self.rays(start, stop), self._wind(start)
            if wind is None and (reason := registry.lacks(method, self.day.rays, self.settings)):
                raise NotApplicableError(reason)
        else:
            more = (stop - start) * WINDOWS_CONSULTED
            data = self.rays(*self._whole_sweeps(start - more, stop + more))
        return self._attempt(method, data, wind)

    def _attempt(self, method: str, data: xr.Dataset, wind: xr.Dataset | None) -> xr.Dataset | None:
        if not data.sizes["time"]:
            return None
        try:
            return registry.retrieve(method, data, self.settings, wind)
        except NotApplicableError:
            return None

    def _whole_sweeps(
        self, start: np.datetime64, stop: np.datetime64
    ) -> tuple[np.datetime64, np.datetime64]:
        """The period, widened so that no scan is cut."""
        assert self.day.rays is not None
        time, sweep, scan = (self.day.rays[name].values for name in ("time", "sweep", "scan"))
        inside = slice(*np.searchsorted(time, np.array([start, stop])))
        scanning = ~np.isin(scan[inside], (Scan.STARE, Scan.TRANSITION))
        times = np.r_[start, time[np.isin(sweep, np.unique(sweep[inside][scanning]))]]
        return times.min(), max(stop, times.max() + _TICK)

    def _wind(self, near: np.datetime64 | None) -> xr.Dataset | None:
        """The stares' wind for the whole day, or only as far as one window needs it."""
        rays, settings = self.day.rays, self.settings
        if rays is None:
            return None
        if settings.wind is not None:
            return self._stated_wind(settings)
        # With a single ray, the day offers `find_wind` no scans to work on again.
        day = Day(settings, rays.isel(time=[0]), truth=self.day.truth)
        if "wind" in self.methods:
            scans = self.whole_day("wind") if near is None else self.at_hand("wind")
            if scans is None and near is not None:
                scans = self._wind_around(rays, near)
            day.products = {} if scans is None else {"wind": scans}
        find_wind(day)
        return day.wind

    def _stated_wind(self, settings: Settings) -> xr.Dataset | None:
        if (rays := self.day.rays) is None:
            return None
        key = settings.model_dump_json(include=_WIND_KEYS)
        return self._windows.made(key, lambda: stated_wind(rays, settings))

    def _wind_around(self, rays: xr.Dataset, start: np.datetime64) -> xr.Dataset | None:
        times = rays["time"].values[np.isin(rays["scan"].values, _WIND_SCANS)]
        parts = [x for x in cut_windows(times, self.settings.window_s)[1] if x.stop > x.start]
        here = int(np.searchsorted(times[[part.start for part in parts]], start))
        near = parts[max(here - WINDOWS_CONSULTED, 0) : here + WINDOWS_CONSULTED + 1]

        def make() -> xr.Dataset | None:
            spells = [self.rays(times[x.start], times[x.stop - 1] + _TICK) for x in near]
            scans = xr.concat(spells, "time", "minimal", "minimal", "override", join="exact")
            return self._attempt("wind", scans, None)

        return self._windows.made((self._key("wind"), near[0].start, near[-1].stop), make)


def needs_reading(old: Settings, new: Settings) -> bool:
    # Rays that were opened with a threshold no longer know their instrument's own.
    forgotten = new.screening.min_snr_db is None and old.screening.min_snr_db is not None
    return forgotten or old.model_dump(include=READING) != new.model_dump(include=READING)


def _screening(settings: Settings) -> Hashable:
    """The settings that `screen_rays` reads."""
    limits = settings.screening
    echoes = limits.cloud_backscatter, limits.cloud_rise_db, limits.fall_speed
    return limits.min_snr_db, limits.spike_rule == "none", *echoes


def _between(data: xr.Dataset | None, start: np.datetime64, stop: np.datetime64) -> xr.Dataset:
    assert data is not None
    return data.isel(time=slice(*np.searchsorted(data["time"].values, np.array([start, stop]))))
