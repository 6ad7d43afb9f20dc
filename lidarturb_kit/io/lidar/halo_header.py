"""The header of a HALO ``.hpl`` file."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from lidarturb_kit.core.instruments import PRESETS
from lidarturb_kit.core.text import parse_number, parse_time
from lidarturb_kit.io.source import Source

END = re.compile(rb"[\r\n][ \t]*\*\*\*\*[^\r\n]*")
_REMEDY = "Copy it again from the lidar, or mend its header"
# The spectrum has 1024 points, so the Nyquist velocity is this many times the resolution.
_RESOLUTIONS_TO_NYQUIST = 512
# Optional lines, by which a file can state what a real lidar's files leave out.
_STATED_FACTS = {
    "pulse duration (ns)": "pulse_duration_ns",
    "pulse rate (hz)": "prf_hz",
    "blind zone (m)": "blind_zone_m",
}


@dataclass
class Header:
    system: str
    start: np.datetime64
    gate_count: int
    gate_length: float
    samples_per_gate: float
    pulses: float
    nyquist_velocity: float
    dwell: float
    infinite_focus: bool
    says_overlapping: bool
    stated_ranges: tuple[float, float] | None  # first centre and spacing
    preset: str
    narrowband: bool
    simulated: bool
    facts: dict[str, Any]


def is_header(text: str) -> bool:
    lower = " ".join(text[:4000].lower().split())
    keys = ("system id", "number of gates", "range gate length", "pulses/ray", "scan type")
    return sum(bool(re.search(f"{key}[^:]{{0,5}}:", lower)) for key in keys) >= 2


def parse_header(text: str, source: Source) -> Header:
    entries = {}
    for line in text.splitlines():
        key, colon, value = line.partition(":")
        if colon:
            entries[" ".join(key.lower().split())] = value.strip()

    def number(key: str, *, required: bool = False) -> float:
        try:
            # Lidars write no thousands separator, so a comma is a decimal one.
            value = parse_number(entries[key].replace(",", "."))
            if 0 <= value < 1e9 and (value > 0 or not required):
                return value
            cause = f"its header gives {entries[key]!r} for '{key}'"
        except KeyError:
            cause = f"its header has no line '{key}'"
        except ValueError:
            cause = f"its header gives {entries[key]!r} for '{key}', which is not a number"
        if required:
            raise source.error(cause, _REMEDY)
        if key in entries:
            source.note(f"{cause}; the line was ignored")
        return math.nan

    gate_count = max(int(number("number of gates", required=True)), 1)
    source.check_gates(gate_count)
    gate_length = number("range gate length (m)", required=True)
    stated = number("first gate (m)"), number("gate spacing (m)")
    nyquist = number("nyquist velocity (m/s)")
    facts = {name: number(key) for key, name in _STATED_FACTS.items()}
    preset = entries.get("instrument preset", "").lower()
    formula = re.search(r"(?im)^.*center of gate.*$", text)
    return Header(
        system=entries.get("system id", ""),
        start=_start(entries.get("start time"), source),
        gate_count=gate_count,
        gate_length=gate_length,
        samples_per_gate=number("gate length (pts)"),
        pulses=number("pulses/ray"),
        nyquist_velocity=(
            nyquist if nyquist > 0 else _RESOLUTIONS_TO_NYQUIST * number("resolution (m/s)")
        ),
        dwell=number("dwell (s)"),
        infinite_focus=entries.get("focus range", "").startswith("65535"),
        says_overlapping="overlap" in entries.get("scan type", "").lower()
        or bool(formula and re.search(r"(?i)gate length\s*/\s*2", formula[0])),
        stated_ranges=stated if math.isfinite(sum(stated)) and stated[1] > 0 else None,
        preset=preset if preset in PRESETS else "stream_line",
        narrowband=entries.get("snr kind", "").lower() == "narrowband",
        simulated=entries.get("simulated", "").lower() == "yes",
        facts={name: value for name, value in facts.items() if math.isfinite(value)},
    )


def _start(text: str | None, source: Source) -> np.datetime64:
    if text is None:
        raise source.error("its header has no line 'start time'", _REMEDY)
    try:
        moment, has_clock = parse_time(re.sub(r"(?<=\d),(?=\d)", ".", text))
    except ValueError as error:
        raise source.error(f"its start time is unclear: {error}", _REMEDY) from None
    # Rays lie within 12 hours of the start; with no time of day, noon keeps them on the date.
    return np.datetime64(moment if has_clock else moment.replace(hour=12), "ns")
