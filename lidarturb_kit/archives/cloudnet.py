"""The raw Doppler lidar files of the ACTRIS Cloudnet data portal."""

import hashlib
import re
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BaseModel, Field

from lidarturb_kit.archives.download import Order, Remote, days_of, safe_name
from lidarturb_kit.archives.server import Fault, Server, checked, printable
from lidarturb_kit.core.errors import LidarTurbError, SettingsError
from lidarturb_kit.core.progress import say
from lidarturb_kit.core.text import counted
from lidarturb_kit.settings.fetched import RAW

URL = "https://cloudnet.fmi.fi/api/"
LIDARS = ("halo-doppler-lidar", "wls100s", "wls200s", "wls400s", "wls70")

_RAYS = re.compile(r"(?i).+\.(hpl|nc|rtd)(\.\w+)?")
_BACKGROUND = re.compile(r"Background.*\.txt")
_LEFT_OUT = {"created": "not uploaded yet", "invalid": "marked invalid by the archive"}
Text = Annotated[str, AfterValidator(printable)]


class _Site(BaseModel):
    id: Text
    name: Text = Field(alias="humanReadableName")
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=360)
    altitude: float | None = Field(None, allow_inf_nan=False)


class _Instrument(BaseModel):
    pid: Text
    name: Text


class _Deployed(_Instrument):
    site: str | None = Field(alias="siteId")
    kind: dict[str, Any] = Field(alias="instrument")


class _Record(BaseModel):
    uuid: str
    filename: str
    size: int
    checksum: str = Field(min_length=1)
    status: str
    tags: list[str] = []
    site: _Site
    instrument: _Instrument


class _Calibration(BaseModel):
    azimuth_offset: float | None = Field(None, ge=-360, le=360)
    zenith_offset: float | None = None
    time_offset: float | None = Field(None, ge=-1e7, le=1e7)  # minutes ahead of UTC


def cloudnet_sites(*, url: str | None = None, timeout: float = 60) -> pd.DataFrame:
    """The Cloudnet sites from which a Doppler lidar has sent files in the last half year.

    Parameters
    ----------
    url, timeout
        As for `fetch_cloudnet`.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> columns = ["id", "name", "lidars"]
    >>> sites = lt.cloudnet_sites()[columns]  # doctest: +SKIP
    """
    with Server(url, URL, timeout).opened() as server:
        try:
            sites = server.json("sites", {}, list[_Site])
            deployed = server.json("instrument-pids", {"includeSite": "true"}, list[_Deployed])
        except Fault as fault:
            raise LidarTurbError(f"The list of sites: {fault}.") from None
    lidars = [each for each in deployed if each.kind.get("id") in LIDARS]
    rows = [
        site.model_dump() | {"lidars": ", ".join(names)}
        for site in sorted(sites, key=lambda site: site.id)
        if (names := [each.name for each in lidars if each.site == site.id])
    ]
    return pd.DataFrame(rows, columns=[*_Site.model_fields, "lidars"])


def fetch_cloudnet(
    site: str,
    out: Path | str,
    *,
    date: object = None,
    start: object = None,
    end: object = None,
    url: str | None = None,
    timeout: float = 60,
    dry_run: bool = False,
) -> list[Path]:
    """Download a Cloudnet site's raw Doppler lidar files, unless they are already there.

    Parameters
    ----------
    site : str
        An ``id`` of `cloudnet_sites`.
    out : path
        It gets a folder for each lidar, with the site's position, heading, clock and citation.
    date, start, end : str or date
        One UTC day, or the first and the last.
    url : str, optional
        Another server.
    timeout : float
        Seconds for which the server may be silent.
    dry_run : bool
        Only say how much would be fetched.

    Returns
    -------
    list of Path
        The lidars' folders, for `open_day`. If a file fails, the others are still fetched, and
        then a `LidarTurbError` names it.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> site, date = "chilbolton", "2024-06-21"
    >>> day = lt.open_day(lt.fetch_cloudnet(site, "data", date=date)[0])  # doctest: +SKIP
    """
    days, site = days_of(date, start, end), site.strip().lower()
    order, left_out = Order(Path(out).expanduser().absolute()), Counter[str]()
    if not site:
        raise SettingsError("--site is empty. `lidarturb fetch cloudnet` lists the sites.")

    @cache
    def records(day: np.datetime64) -> list[_Record]:
        query = {"site": site, "date": str(day), "instrument": LIDARS}
        only = {} if days[0] <= day <= days[-1] else {"filenamePrefix": "Background"}
        return _usable(server, query | only, order, left_out)

    def add(day: np.datetime64) -> int:
        rays = [x for x in records(day) if _RAYS.fullmatch(safe_name(x.filename))]
        for pid, first in {x.instrument.pid: x for x in rays}.items():
            folder = _add_lidar(server, order, first, day)
            own = [(day, x) for x in rays]
            # A ray needs the last background before it, and the lidar's clock may be off UTC.
            for near in (day - 1, day, day + 1):
                own += [(near, x) for x in records(near) if _is_background(x)]
            _add_files(order, folder, [(when, x) for when, x in own if x.instrument.pid == pid])
        return len(rays)

    with Server(url, URL, timeout).opened() as server:
        order.list_days(days, add)
        for reason, count in left_out.items():
            say(f"Left out {counted(count, 'file')} {reason}.")
        if not (order.files or order.failures):
            raise LidarTurbError(f"{site} has no Doppler lidar files then. Try other days.")
        return order.carry_out(server, dry_run=dry_run)


def _is_background(record: _Record) -> bool:
    return bool(_BACKGROUND.fullmatch(safe_name(record.filename)))


def _usable(
    server: Server, query: dict[str, Any], order: Order, left_out: Counter[str]
) -> list[_Record]:
    """One day's files of rays and backgrounds that can be downloaded."""
    try:
        listed = server.json("raw-files", query, list[dict[str, Any]])
    except Fault as fault:
        if fault.status in (400, 404) and "site" in str(fault).lower():
            hint = "`lidarturb fetch cloudnet` lists the sites"
            raise SettingsError(f"--site {query['site']}: {fault}. {hint}.") from None
        if "filenamePrefix" not in query:
            raise
        order.failures.append(f"The Background files of {query['date']}: {fault}.")
        return []
    usable = []
    for entry in listed:
        name = f"{query['date']}, {safe_name(str(entry.get('filename')))}"
        if reason := _LEFT_OUT.get(str(entry.get("status"))):
            say(f"{name}: left out, as it is {reason}.")
            continue
        try:
            record = checked(entry, _Record)
        except Fault as fault:
            order.failures.append(f"{name}: {fault}.")
            continue
        if _RAYS.fullmatch(safe_name(record.filename)) or _is_background(record):
            usable.append(record)
        else:
            left_out["of housekeeping or of no known kind"] += 1
    return usable


def _add_lidar(server: Server, order: Order, record: _Record, day: np.datetime64) -> Path:
    """The lidar's folder. Another calibration gives another, as its parameters hold throughout."""
    site, lidar = record.site, record.instrument
    try:
        query = {"instrumentPid": lidar.pid, "date": str(day)}
        known = checked(server.json("calibration", query, dict).get("data"), _Calibration)
    except Fault as fault:
        if fault.status != 404:
            raise Fault(f"{lidar.name} has no readable calibration, since {fault}") from None
        known = _Calibration.model_validate({})
    heading, clock = known.azimuth_offset or 0, round(-60 * (known.time_offset or 0))
    name = f"{site.id}-{hashlib.sha256(lidar.pid.encode()).hexdigest()[:6]}"
    name += f"-heading{heading:+g}" * bool(heading) + f"-clock{clock:+d}" * bool(clock)
    folder = order.out / safe_name(name)
    if folder not in order.lidars:
        say(f"{lidar.name}: {folder}")
        if known.zenith_offset:
            say(f"Its zenith offset of {known.zenith_offset:g}° is not applied.")
    order.lidars[folder] = {
        "title": f"{site.name}, {lidar.name}",
        "instrument.latitude": site.latitude,
        "instrument.longitude": site.longitude,
        "instrument.altitude_m": site.altitude,
        "instrument.heading": heading,
        "instrument.clock_offset_s": clock,
        "instrument.citation": f"Raw data of {lidar.name} ({lidar.pid}) at {site.name}. "
        f"ACTRIS Cloudnet data portal, {server.url.removesuffix('api/')}. Licence: CC BY 4.0.",
    }
    return folder


def _add_files(order: Order, folder: Path, own: list[tuple[np.datetime64, _Record]]) -> None:
    # Of two that share a name, the co-polar and then the larger comes first.
    for day, record in sorted(own, key=lambda pair: ("cross" in pair[1].tags, -pair[1].size)):
        name, cross = safe_name(record.filename), "cross" in record.tags
        route = f"download/raw/{quote(record.uuid, safe='')}/{quote(record.filename, safe='')}"
        remote = Remote(route, {}, record.size, record.checksum)
        places = [RAW] if not cross else [RAW, "cross"] if _is_background(record) else ["cross"]
        paths = (folder / place / str(day) / name for place in places)
        if not any(order.files.setdefault(path, remote).md5 == remote.md5 for path in paths):
            say(f"{day}, {name}: left out a smaller file of the same name.")
