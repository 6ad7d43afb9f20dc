"""Which columns of a table belong to which sonic."""

import re

from lidarturb_kit.io.tables.table import Table
from lidarturb_kit.io.tables.times import is_time_name, time_columns
from lidarturb_kit.io.tables.units import words
from lidarturb_kit.settings.tables import SonicColumns

# Each role's spellings, best first, as words. What else a name holds tells the sensor.
_SPELLINGS = {
    "u": ("u x", "ux", "vx", "wind x", "vel x", "u"),
    "v": ("u y", "uy", "vy", "wind y", "vel y", "v"),
    "w": ("u z", "uz", "vz", "wind z", "vel z", "w"),
    "temperature": ("ts", "t s", "tsonic", "tson", "tc", "tv", "temperature", "temp", "t"),
    "sound": ("sos", "speed of sound"),
    "diagnostic": ("diag", "diagnostic", "diagnostics", "status"),
    "height": ("height",),
}
_FILLERS = {"sonic", "son", "csat", "sa", "wind", "word", "component", "velocity", "raw"}
_FILLERS |= {"anemometer"}
_AUXILIARY = re.compile(r"^aux(iliary input)? ?\d+ ?-", re.IGNORECASE)  # a LI-COR's analogue input
_TEMPERATURE_UNITS = {"c", "k", "f", "degc", "degk", "degf", "deg", "kelvin", "celsius"}
_STATISTICS = {
    "avg",
    "mean",
    "std",
    "stdev",
    "sigma",
    "var",
    "cov",
    "max",
    "min",
    "unrot",
    "spikes",
}


def is_known(name: str) -> bool:
    return is_time_name(name) or _role(name) is not None


def is_wind(name: str) -> bool:
    return (meaning := _role(name)) is not None and meaning[1] in ("u", "v", "w")


def find_sensors(table: Table, chosen: SonicColumns) -> dict[str, dict[str, int]]:
    """For each sensor, the column of each role. A sensor's name is what its headings share."""
    found: dict[str, dict[str, int]] = {}
    stamps = time_columns(table, chosen.time)
    # In a LI-COR's file, "Temperature" is the gas analyser's.
    is_licor = table.layout.names[0].upper() == "DATAH"
    roles = [
        (*meaning, index)
        for index, name in enumerate(table.layout.names)
        if (meaning := _role(name)) and index not in stamps
        if not (is_licor and name.lower().startswith("temperature"))
    ]
    for _, role, sensor, index in sorted(roles):
        found.setdefault(sensor, {}).setdefault(role, index)
    stated = {
        role: table.find(role, name)
        for role, name in chosen.model_dump(exclude={"time"}).items()
        if name is not None
    }
    complete = [sensor for sensor, own in found.items() if own.keys() >= set("uvw")]
    complete.sort(key=lambda sensor: found[sensor]["u"])
    if stated.keys() & set("uvw"):
        first = next(index for role, index in stated.items() if role in "uvw")
        complete = [next((sensor for *_, sensor, index in roles if index == first), "")]
    elif "" not in complete and any(set(sensor.split("_")) & _STATISTICS for sensor in complete):
        raise table.source.error("it holds statistics, not samples", "Give the sonic's raw samples")
    raw = [name for name in complete if stated or not set(name.split("_")) & _STATISTICS]
    shared = found.get("", {}) if len(raw) == 1 else {}
    sensors = {sensor: shared | found.get(sensor, {}) | stated for sensor in raw}
    if not sensors or any(
        len({own.get(role) for role in "uvw"} - {None}) < 3 for own in sensors.values()
    ):
        raise table.lacks(
            "columns u, v and w",
            "Set sonic.columns.u, sonic.columns.v and sonic.columns.w to their names or numbers",
        )
    return sensors


def _role(name: str) -> tuple[int, str, str] | None:
    """The rank of a heading's spelling, its role, and its sensor."""
    text = f" {' '.join(words(_AUXILIARY.sub('', name)))} "
    matches = [
        (-len(spelling), rank, role, spelling)
        for role, spellings in _SPELLINGS.items()
        for rank, spelling in enumerate(spellings)
        if f" {spelling} " in text
    ]
    if not matches:
        return None
    _, rank, role, spelling = min(matches)
    rest = text.replace(f" {spelling} ", " ", 1).split()
    if role == "temperature":
        rest = [word for word in rest if word not in _TEMPERATURE_UNITS]
    own = [word for word in rest if word not in _FILLERS]
    sensor = re.sub(r"(?<=\d)_(?=c?m(_|$))", "", "_".join(own))
    rank += bool(_AUXILIARY.match(name))  # the digital input comes first
    # "T_sonic" beats a plain "Temp", which may be another thermometer.
    return rank - len(_SPELLINGS[role]) * (len(own) < len(rest)), role, sensor
