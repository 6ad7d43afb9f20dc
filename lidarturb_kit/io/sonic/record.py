"""One sonic's samples from one file, and the checks that every sonic format shares."""

import re
from dataclasses import dataclass, field

import numpy as np

from lidarturb_kit.core.arrays import SECOND, BoolArray, FloatArray, TimeArray, finite_median
from lidarturb_kit.core.text import counted
from lidarturb_kit.io.source import Source

ZERO_CELSIUS = 273.15
AIR_TEMPERATURES = (180.0, 350.0)  # K; anything else is a missing marker
# Rows further apart than this, in s, are averages.
MAX_SAMPLE_INTERVAL = 10.0
# A CSAT3's raw word counts samples in its lowest six bits, and warns in its highest four.
_CSAT_COUNTER_PERIOD = 64
_CSAT_FIRST_WARNING = 4096


@dataclass
class Record:
    """``series`` holds u, v and w in m s-1 and, if measured, temperature in K."""

    name: str
    time: TimeArray
    series: dict[str, FloatArray]
    file_format: str
    instrument: str
    height: FloatArray | float = np.nan  # on time for a balloon
    boom_azimuth: float = np.nan
    geographic: bool = False
    simulated: bool = False
    assumed: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # the file's other columns

    def take(self, rows: np.ndarray | slice) -> None:
        self.time = self.time[rows]
        self.series = {name: values[rows] for name, values in self.series.items()}
        if isinstance(self.height, np.ndarray):
            self.height = self.height[rows]


def sample_interval(time: TimeArray) -> float:
    """The usual time between samples, in s; NaN with fewer than two."""
    steps = np.abs(np.diff(time[:100_000]) / SECOND)
    return float(finite_median(steps[steps > 0]))


def kelvin(values: FloatArray, unit: str) -> FloatArray:
    """Temperature in K. Kelvin and Celsius are told apart by value, since labels can be wrong."""
    if re.fullmatch(r"(°|deg(rees?)?)?[ _]?f(ahrenheit)?", unit.lower()):
        values = (values - 32) / 1.8
    low, high = AIR_TEMPERATURES
    as_kelvin, as_celsius = (
        np.where((candidate > low) & (candidate < high), candidate, np.nan)
        for candidate in (values, values + ZERO_CELSIUS)
    )
    return min(as_kelvin, as_celsius, key=lambda candidate: int(np.isnan(candidate).sum()))


def warned(source: Source, label: str, word: FloatArray, *, zero_is_good: bool) -> BoolArray:
    """The samples that a diagnostic condemns. Some are mere counters, or a constant status."""
    steps = np.diff(word)
    if steps.size and np.mean(steps == 1) > 0.5:
        is_csat_word = np.any(steps == 1 - _CSAT_COUNTER_PERIOD)
        if not is_csat_word:
            source.note(f"{label} only counts samples, and was not used as a diagnostic")
        return (word >= _CSAT_FIRST_WARNING) & is_csat_word
    if zero_is_good or np.mean(word == 0) > 0.5:
        return np.nan_to_num(word) != 0
    source.note(f"{label} is seldom 0, and was not used; sonic.columns.diagnostic would use it")
    return np.zeros(len(word), dtype=bool)


def screened(source: Source, record: Record, condemned: BoolArray | None) -> Record:
    """The record in float32, with no undated rows, and NaN where the sonic gave no good wind."""
    missing = ~np.isfinite(record.series["u"] + record.series["v"] + record.series["w"])
    bad = missing if condemned is None else missing | condemned
    for name, values in record.series.items():
        record.series[name] = np.where(bad, np.nan, values).astype(np.float32)
    dated = ~np.isnat(record.time)
    for count, reason in (
        ((missing & dated).sum(), "marked missing"),
        ((bad & ~missing & dated).sum(), "rejected by its diagnostic"),
    ):
        if count:
            source.note(f"{record.name} has {counted(int(count), 'sample')} {reason}")
    if not dated.all():
        source.note(f"left out {counted(int((~dated).sum()), 'sample')} with no time")
        record.take(dated)
    interval = sample_interval(record.time)
    if not interval <= MAX_SAMPLE_INTERVAL:
        raise source.error(
            f"its rows are {interval:g} s apart, so they are averages"
            if interval > 0
            else "it holds fewer than two samples with a time",
            "Give the sonic's raw samples; averages can serve as --wind",
        )
    return record
