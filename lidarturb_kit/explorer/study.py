"""One day under changing settings: products made when first wanted, and remembered."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import TimeArray
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.day import Day, find_wind, stated_wind
from lidarturb_kit.explorer import effort
from lidarturb_kit.methods import registry
from lidarturb_kit.methods.shared.streaks import NEIGHBOURS
from lidarturb_kit.rays.horizontal_wind import constant_wind
from lidarturb_kit.rays.inventory import ScanGroup, scan_groups
from lidarturb_kit.rays.precipitation import BLOCK
from lidarturb_kit.rays.scans import Scan
from lidarturb_kit.rays.screening import screen_rays
from lidarturb_kit.rays.windows import cut_windows
from lidarturb_kit.settings import METHOD, METHOD_NAMES, Settings

# Changing one of these means reading the files again.
READING = {"lidar", "truth", "date", "start", "end", "instrument", "sonic", "simulation"}
_TICK = np.timedelta64(1, "ns")
_WIND_KEYS = {"wind", "wind_table"}
# Precipitation is judged from the neighbouring spells too.
_SCREENING_MARGIN = BLOCK
_PROVISIONAL = "provisional"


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
        self._days, self._windows, self._parts = Recent(24), Recent(128), Recent(16)
        self._screened = Recent(2)
        self.methods_on_view = 1  # they share the time for an answer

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

    def sources(self, method: str) -> list[str]:
        """The methods that this one draws on, as far as the day allows them."""
        return [name for name in self.methods if name in METHOD[method].draws_on]

    def whole_day(self, method: str) -> xr.Dataset:
        """The product that `lidarturb retrieve` makes with these settings."""

        def make() -> xr.Dataset:
            data = self.day.sonic if METHOD[method].reads == "sonic" else self.day_rays()
            wind = self._wind_of_day() if METHOD[method].needs_wind else None
            sources = self._from_sources(method, self.whole_day)
            return registry.retrieve(method, data, self.settings, wind, sources)

        self.latest[method] = self._days.made(self._key(method), make)
        return self.latest[method]

    def work_ahead(self, chosen: str | None, tell: Callable[[str], None]) -> None:
        """Make the chosen method's whole day, and others that would hardly delay opening."""
        needed = [*self.sources(chosen), chosen] if chosen else []
        others = [
            name
            for name in self.methods
            if not METHOD[name].draws_on
            and not registry.superseded(name, self.day.rays, self.settings)
            and effort.QUICK_WORK / 3 < self._work(name) <= effort.OPENING_WORK
        ]
        steps = dict.fromkeys(needed + others)
        for count, method in enumerate(steps, 1):
            tell(f"Computing {method} ({count} of {len(steps)})")
            with suppress(NotApplicableError):  # the view that shows it says why
                self.whole_day(method)

    def at_hand(self, method: str) -> xr.Dataset | None:
        """`whole_day`, if it is already made or quick to make."""
        return self.whole_day(method) if self._is_quick(method) else None

    def window(self, method: str, moment: np.datetime64) -> xr.Dataset | None:
        """The product within one window, computed alone if need be; None if it has none there.

        See `is_provisional`.
        """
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
        known = (*self._screened, _screening(self.day.settings))
        return self._screening in known or self._screening_work <= effort.QUICK_WORK / 2

    def rays(self, start: np.datetime64, stop: np.datetime64) -> xr.Dataset:
        """The rays of a period under the present screening."""
        assert self.day.rays is not None
        if self.screening_at_hand:
            return _between(self.day_rays(), start, stop)
        wider = _between(self.day.rays, start - _SCREENING_MARGIN, stop + _SCREENING_MARGIN)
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
        if not METHOD[method].needs_wind:
            unused |= _WIND_KEYS
        if "variance" not in (METHOD[method].options, *METHOD[method].borrows):
            unused.add("variance")  # the lags have widgets of their own
        return method, self.settings.model_dump_json(exclude=unused)

    @property
    def _screening_work(self) -> float:
        if (rays := self.day.rays) is None or self._screening == _screening(self.day.settings):
            return 0
        return effort.screening_work(rays)

    def _is_quick(self, method: str) -> bool:
        if self._key(method) in self._days:
            return True
        quick = self._work(method) <= effort.QUICK_WORK / self.methods_on_view
        return quick and all(map(self._is_quick, self.sources(method)))

    def _from_sources(
        self, method: str, make: Callable[[str], xr.Dataset | None]
    ) -> dict[str, xr.Dataset]:
        products = {}
        for name in self.sources(method):
            with suppress(NotApplicableError):  # the others may do
                if (product := make(name)) is not None:
                    products[name] = product
        return products

    def _work(self, method: str) -> float:
        """For a method's whole day, with all that showing it needs."""
        if (data := self.day.data_for(method)) is None:
            return np.inf
        needed = {method}
        if METHOD[method].needs_wind:
            # A cell's autocovariance is that of `variance`.
            needed |= {"variance", "wind"} if self._wind_is_scanned else {"variance"}
        work = sum(effort.retrieval_work(name, data, self.settings.window_s) for name in needed)
        return work + (0 if METHOD[method].reads == "sonic" else self._screening_work)

    def _alone(self, method: str, start: np.datetime64, stop: np.datetime64) -> xr.Dataset | None:
        if METHOD[method].reads == "sonic":
            reach = NEIGHBOURS * (stop - start)
            record = _between(self.day.sonic, start - reach, stop + reach)
            product = self._attempt(method, record, None)
            return _marked(product, provisional=self.settings.sonic.rotation == "planar_fit")
        if not METHOD[method].needs_wind:
            return self._around(method, start)
        scans = None
        if self._wind_is_scanned and (scans := self.at_hand("wind")) is None:
            scans = self._around("wind", start)
        wind = self._wind(scans)
        provisional = scans is not None and is_provisional(scans)
        if wind is None and (reason := registry.lacks(method, self.day.rays, self.settings)):
            nearby = " The scans near this window give none; the whole day's may."
            raise NotApplicableError(reason + nearby * provisional)
        provisional |= METHOD[method].by_beam and self.settings.beam_fit.check_probe
        if METHOD[method].draws_on:
            sources = self._from_sources(method, lambda name: self.window(name, start))
            product = self._attempt(method, self.rays(start, stop), wind, sources)
            provisional = True  # the choice between methods rests on the whole day's intervals
        elif method != "stare_fit":
            product = self._attempt(method, self.rays(start, stop), wind)
        elif (product := self._around(method, start, wind)) is not None:
            # The windows around decide whether epsilon can be detected.
            provisional |= is_provisional(product)
        return _marked(product, provisional=provisional)

    def _around(
        self, method: str, start: np.datetime64, wind: xr.Dataset | None = None
    ) -> xr.Dataset | None:
        """A method's product of one window and its neighbours."""
        rays = self.day.rays
        assert rays is not None
        # Half, since every click pays this again.
        budget = effort.QUICK_WORK / max(self.methods_on_view, 2)
        members, enough = effort.rays_around(method, rays, start, self.settings.window_s, budget)
        if not len(members):
            return None
        times = rays["time"].values[members]

        def make() -> xr.Dataset | None:
            # Long stares between the scans need not be screened.
            spells = np.split(times, np.flatnonzero(np.diff(times) > 2 * _SCREENING_MARGIN) + 1)
            parts = [self.rays(spell[0], spell[-1] + _TICK) for spell in spells]
            scans = xr.concat(parts, "time", "minimal", "minimal", "override", join="exact")
            return self._attempt(method, scans, wind)

        key = (self._key(method), times[0], times[-1])
        product = self._windows.made(key, make) if wind is None else make()
        return _marked(product, provisional=not enough)

    def _attempt(self, method: str, data: xr.Dataset, *given: Any) -> xr.Dataset | None:
        if not data.sizes["time"]:
            return None
        try:
            return registry.retrieve(method, data, self.settings, *given)
        except NotApplicableError:
            return None

    @property
    def _wind_is_scanned(self) -> bool:
        return self.settings.wind is None and "wind" in self.methods

    def _wind_of_day(self) -> xr.Dataset | None:
        return self._wind(self.whole_day("wind") if self._wind_is_scanned else None)

    def _wind(self, scans: xr.Dataset | None) -> xr.Dataset | None:
        """The stares' wind, given a `wind` product of the period."""
        rays, settings = self.day.rays, self.settings
        if rays is None or settings.wind is not None:
            return self._stated_wind(settings)
        # With a single ray, the day offers `find_wind` no scans to work on again.
        day = Day(settings, rays.isel(time=[0]), truth=self.day.truth)
        day.products = {} if scans is None else {"wind": scans}
        find_wind(day)
        return day.wind

    def _stated_wind(self, settings: Settings) -> xr.Dataset | None:
        if (rays := self.day.rays) is None:
            return None
        key = settings.model_dump_json(include=_WIND_KEYS)
        return self._windows.made(key, lambda: stated_wind(rays, settings))


def is_provisional(window: xr.Dataset) -> bool:
    """Whether a `Study.window` was computed without data that have a say in it."""
    return bool(window.attrs.get(_PROVISIONAL))


def _marked(product: xr.Dataset | None, *, provisional: bool) -> xr.Dataset | None:
    return None if product is None else product.assign_attrs({_PROVISIONAL: provisional})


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
