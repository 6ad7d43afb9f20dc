"""HALO ``Background`` files, and the removal of their imprint on the SNR."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.polynomial import polynomial

from lidarturb_kit.core.arrays import MAD_TO_SIGMA, FloatArray, finite_mean, finite_median, ratio
from lidarturb_kit.core.text import decode
from lidarturb_kit.io.clock import time_in_name
from lidarturb_kit.io.lidar.noise_floor import add_to_snr, thinned
from lidarturb_kit.io.source import Source

MIN_GATES = 10
# Gates that the outgoing pulse disturbs lie this many standard deviations from the rest, or more.
OUTLIER_LIMIT = 6.0

_POWER = re.compile(r"\d{1,12}[.,]\d{6}")
_POWERS = re.compile(rf"\s*(?:{_POWER.pattern}[\r\n ]*){{{MIN_GATES},}}[\d.,\s]{{0,20}}")
_DAY_FIRST_STAMP = re.compile(r"(?<!\d)\d{6}-\d{6}(?!\d)")
# A parabola replaces the straight line only if it leaves less than this share of its misfit.
_CURVED_MISFIT = 0.9
_FIT_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Background:
    """The noise power per gate that the lidar measured at ``time``, and then divided by."""

    time: np.datetime64
    power: FloatArray

    @cached_property
    def imprint(self) -> FloatArray:
        """Power over its smooth fit against range; 1 at gates that are truly unlike the rest."""
        position = np.linspace(-1, 1, len(self.power))
        smooth = np.full(len(self.power), np.median(self.power))
        for _ in range(_FIT_ROUNDS):
            misfit = np.abs(self.power - smooth)
            usual = misfit <= OUTLIER_LIMIT * MAD_TO_SIGMA * np.median(misfit)
            line, parabola = (
                polynomial.polyval(
                    position, polynomial.polyfit(position[usual], self.power[usual], degree)
                )
                for degree in (1, 2)
            )
            straight, curved = (np.std((self.power - fit)[usual]) for fit in (line, parabola))
            smooth = parabola if curved < _CURVED_MISFIT * straight else line
        return np.where(usual & (smooth > 0), ratio(self.power, smooth), 1).astype(np.float32)


def matches(source: Source) -> bool:
    text = source.head_text[:1000]
    return " " not in text.strip().partition("\n")[0].strip() and bool(_POWERS.fullmatch(text))


def read(source: Source) -> Background:
    """The powers, one a line or all run together. Only the file's name holds its time."""
    powers = _POWER.findall(decode(source.read_bytes()))
    source.check_gates(len(powers))
    if len(powers) < MIN_GATES:
        raise source.error("it holds too few noise powers", "Copy it again from the lidar")
    return Background(_time(source), np.array([float(power.replace(",", ".")) for power in powers]))


def correct(rays: xr.Dataset, backgrounds: Sequence[Background]) -> None:
    """Multiply SNR + 1, in place, by the imprint of each ray's latest earlier background.

    Vakkari et al. (2019). A background that would roughen the rays' mean profile is not the one
    that the lidar used, whose file is then missing, and is passed over.
    """
    fitting = [one for one in backgrounds if len(one.power) == rays.sizes["gate"]]
    if not fitting or "snr" not in rays:
        return
    fitting.sort(key=lambda background: background.time)
    stamps = np.array([background.time for background in fitting], dtype="datetime64[ns]")
    latest = np.searchsorted(stamps, rays.variables["time"].values, side="right") - 1
    snr = rays.variables["snr"].values
    for index in np.unique(latest[latest >= 0]):
        chosen = latest == index
        rows = slice(None) if chosen.all() else chosen
        imprint = fitting[index].imprint
        profile = 1 + finite_mean(thinned(snr[rows]))
        if _roughness(profile * imprint) < _roughness(profile):
            add_to_snr(rays, rows, (snr[rows] + 1) * (imprint - 1))


def _roughness(profile: FloatArray) -> float:
    return float(finite_median(np.abs(np.diff(profile, n=2))))


def _time(source: Source) -> np.datetime64:
    stamp = _DAY_FIRST_STAMP.search(source.path.name)
    try:
        return np.datetime64(datetime.strptime(stamp[0] if stamp else "", "%d%m%y-%H%M%S"), "ns")
    except ValueError:
        time = time_in_name(source.path)
    if time is None:
        raise source.error(
            "it is a HALO background, but its name holds no time",
            "Name it Background_ddmmyy-hhmmss.txt, as the lidar does",
        )
    return time
