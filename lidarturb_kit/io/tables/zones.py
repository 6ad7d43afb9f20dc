"""The time zone that a table's heading, title or preamble states."""

import re
from contextlib import suppress
from datetime import UTC, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from lidarturb_kit.core.errors import FileError
from lidarturb_kit.io.tables.layout import MISSING_WORDS, plain
from lidarturb_kit.io.tables.table import Table
from lidarturb_kit.settings.tables import parse_zone

_LOCAL = r"LS?T|MES?Z|[CEW]ES?T|(?:[ECMPAH]|AK|NZ|AE)[SD]T|[BJIK]ST|AET|MSK|SAST|SGT|HKT"
_REGIONS = "local|standard|summer|winter|daylight|pacific|mountain|central|eastern|european|beijing"
_IN_WORDS = re.compile(r"(?i)(?:offset|ahead|behind)\D{0,8}(?:UTC|GMT)|(?:UTC|GMT) (?:plus|minus)")
_STATEMENT = re.compile(
    r"(?<![a-z])(?:(?P<place>(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Canada"
    r"|Etc|Europe|Indian|Pacific|US)/[\w/+-]+)"
    r"|(?P<offset>(?:UTC|GMT)(?![a-z]|[ _]offset)(?:\s*[+-][\s+-]*\d[\d:]*(?:[.,]\d+)?)?)"
    rf"|(?P<local>(?-i:{_LOCAL})|ces?t|mes?z|(?:{_REGIONS})[ _](?:time|saving)|ortszeit"
    r"|time\w*\W+(?:(?:are|is|in) )*local)"
    r"(?![a-z]))",
    re.IGNORECASE,
)
_KEY = re.compile(
    r"(?<![a-z])(?:time[ _-]?zone|zeitzone|tz|(?:utc|gmt)[ _]offset)(?![a-z])"
    r"[\s\"]*(?:\([^)]*\))?[\s\":=,;|]*([+-]?\d+,\d+|[^,;|\t\"]*)",
    re.IGNORECASE,
)


def table_zone(table: Table, heading: str) -> tzinfo:
    """The zone of stamps that name none: the setting's, the heading's, the title's, or UTC."""
    if table.options.time_zone is not None:
        return parse_zone(table.options.time_zone)
    heading = re.sub(r"(?i)local(?![ _]time)", "local time", heading).upper()
    if zone := _one_zone(table, [heading]):
        return zone
    if not table.section:  # an instrument's own format, whose reader knows its header
        return UTC
    titles = [line for line in table.layout.titles if "TOA5" not in line[:6].upper()]
    for column, name in enumerate(table.layout.names):
        if _KEY.fullmatch(name):
            titles += [f"time zone: {cell}" for cell in table.end_cells(column)]
    zone = _one_zone(table, titles)
    basis = f"{zone}, which the file names" if zone else "UTC"
    table.assume(f"Times with no zone are taken as {basis} ({table.section}.time_zone).")
    return zone or UTC


def stated_zone(table: Table, text: str) -> tzinfo:
    """The zone that ``text`` spells, or else the setting's."""
    with suppress(ValueError):
        return parse_zone(text)
    if table.options.time_zone is None:
        raise _in_doubt(table, text)
    return parse_zone(table.options.time_zone)


def _one_zone(table: Table, lines: list[str]) -> tzinfo | None:
    zones: dict[tzinfo, str] = {}
    vague = []
    for line in map(plain, lines):
        found = list(_STATEMENT.finditer(line))
        vague += _IN_WORDS.findall(line)
        for match in found:
            if match["local"]:
                vague.append(match[0])
            elif match["place"]:
                if (name := _places().get(match[0].lower())) is None:
                    raise _in_doubt(table, match[0])
                zones[ZoneInfo(name)] = match[0]
            else:
                zone = stated_zone(table, match[0])
                # In "exported 12:00 UTC+2" the zone may be the office's, not the rows'.
                if zone != UTC and re.search(r"\d:\d\d\s*$", line[: match.start()]):
                    raise _in_doubt(table, line)
                zones[zone] = match[0]
        if not found and (key := _KEY.search(line)) and key[1].lower() not in MISSING_WORDS:
            zones[stated_zone(table, key[1])] = key[1]
    # "CET (UTC+1)" explains itself, but "UTC" beside "local time" does not.
    explained = any(text.upper() not in ("UTC", "GMT") for text in zones.values())
    if len(zones) > 1 or (vague and not explained):
        raise _in_doubt(table, " or ".join([*zones.values(), *vague]))
    return next(iter(zones), None)


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _in_doubt(table: Table, text: str) -> FileError:
    return table.source.error(
        f"the zone of its times is in doubt ({text.strip()[:80]!r})",
        f"Set {table.section}.time_zone, such as UTC+1 or Europe/Berlin",
    )
