"""Times as files hold them: counts since an origin, and stamps in file names."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, TimeArray

EPOCH = np.datetime64("1970-01-01", "us")
LATEST = np.datetime64("2200-01-01", "us")
SECONDS_PER_UNIT = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nanoseconds",
        1e-6: "us microseconds",
        1e-3: "ms msec milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min minute minutes",
        3600.0: "h hr hour hours",
        86400.0: "d day days",
    }.items()
    for spelling in spellings.split()
}
_NAME_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_.T ]{0,2}"
    r"(\d\d)[-_.:]?(\d\d)(?:[-_.:]?(\d\d))?(?!\d)"
)


def times_after(origin: np.datetime64, seconds: FloatArray) -> TimeArray:
    """``origin + seconds`` to the microsecond; NaT for NaN, and outside 1970 to 2200."""
    start = origin.astype("datetime64[us]")
    first, last = ((limit - start) / np.timedelta64(1, "s") for limit in (EPOCH, LATEST))
    valid = (seconds >= first) & (seconds < last)
    steps = np.rint(np.where(valid, seconds, first) * 1e6).astype("timedelta64[us]")
    return np.where(valid, (start + steps).astype("datetime64[ns]"), np.datetime64("NaT", "ns"))


def time_in_name(path: Path) -> np.datetime64 | None:
    """The last stamp in a file's name that runs from the year down to the minute or second."""
    for match in reversed(list(_NAME_STAMP.finditer(path.name))):
        year, month, day, hour, minute, second = map(int, match.groups("0"))
        try:
            return np.datetime64(datetime(year, month, day, hour, minute, second), "ns")
        except ValueError:
            continue
    return None


def time_by_pattern(path: Path, pattern: str, year: int | None) -> np.datetime64 | None:
    """The time that a file's name spells as ``pattern`` says, in `datetime.strptime`'s codes."""
    codes = re.findall("%.", pattern)
    # Widths are fixed, where strptime would take "104" for day 10 and hour 4.
    pieces = dict.fromkeys(codes, r"(\d\d)") | {"%Y": r"(\d{4})", "%j": r"(\d{3})", "*": ".*?"}
    spelled = "".join(pieces.get(x, re.escape(x)) for x in re.findall("%.|.", pattern))
    match = re.search(rf"(?<!\d){spelled}(?!\d)", path.name, re.IGNORECASE)
    if match is None:
        return None
    parts = dict(zip(codes, match.groups(), strict=True))
    parts = parts if parts.keys() & {"%Y", "%y"} else parts | {"%Y": str(year)}
    midnight = parts.get("%H") == "24"  # loggers end a day with 2400
    try:
        moment = datetime.strptime(
            " ".join((parts | {"%H": "00"} if midnight else parts).values()), " ".join(parts)
        )
    except ValueError:
        return None
    return np.datetime64(moment, "ns") + np.timedelta64(int(midnight), "D")
