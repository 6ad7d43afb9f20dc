"""Datastreams of the ARM user facility, from its ARM Live service."""

import os
import re
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from lidarturb_kit.archives.download import Order, Remote, days_of, safe_name
from lidarturb_kit.archives.server import Fault, Server, printable
from lidarturb_kit.core.errors import LidarTurbError, SettingsError
from lidarturb_kit.core.progress import say
from lidarturb_kit.settings.fetched import RAW

URL = "https://adc.arm.gov/armlive/"


class _Listing(BaseModel):
    status: str
    files: list[str] = []
    total_size: float | None = None


def fetch_arm(
    datastream: str,
    out: Path | str,
    *,
    date: object = None,
    start: object = None,
    end: object = None,
    url: str | None = None,
    timeout: float = 60,
    dry_run: bool = False,
) -> list[Path]:
    """Download an ARM datastream's files, unless they are already there.

    The account comes from the environment variables ``ARM_USER`` and ``ARM_TOKEN``, so that no
    notebook need hold it.

    Parameters
    ----------
    datastream : str
        Such as ``sgpdlfptC1.b1`` (stares) or ``sgpdlppiC1.b1`` (cones).
    out, date, start, end, url, timeout, dry_run
        As for `fetch_cloudnet`, which also returns the same.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> cones, date = "sgpdlppiC1.b1", "2019-10-15"
    >>> day = lt.open_day(lt.fetch_arm(cones, "data", date=date))  # doctest: +SKIP
    """
    days, order = days_of(date, start, end), Order(Path(out).expanduser().absolute())
    if not re.fullmatch(r"[a-z]{3}\w+[A-Z]\d+\.\w\w", datastream, re.ASCII):
        raise SettingsError(f"--datastream {datastream}: give a name such as sgpdlfptC1.b1.")
    user, token = (os.environ.get(name, "").strip() for name in ("ARM_USER", "ARM_TOKEN"))
    if not (user and token):
        raise SettingsError(f"Set ARM_USER and ARM_TOKEN. An account is free; see {URL}home")
    # A facility's stares and cones are one lidar's, and the stares need the cones' wind.
    lidar = re.sub(r"^(...dl)(?:fpt|ppi|rhi|usr)([A-Z]\d+)\.b1$", r"\1\2", datastream)
    folder, account = order.out / lidar, {"user": f"{user}:{token}"}

    def add(day: np.datetime64) -> int:
        period = {"start": f"{day}T00:00:00.000Z", "end": f"{day}T23:59:59.000Z"}
        query = account | {"ds": datastream, **period, "wt": "json"}
        if (found := server.json("data/query", query, _Listing | None)) is None:
            return 0
        if found.status != "success":
            raise Fault("the server reports no success. Check the datastream and the account")
        for name in found.files:
            size = round((found.total_size or 0) / len(found.files))
            remote = Remote("data/saveData", account | {"file": name}, size)
            order.files[folder / RAW / datastream / (safe_name(name) or "unnamed")] = remote
        return len(found.files)

    with Server(url, URL, timeout, token, "ARM_USER and ARM_TOKEN").opened() as server:
        order.list_days(days, add)
        if order.files:
            held = sorted({*order.files, *folder.glob(f"{RAW}/*/[!.]*")})
            # Apart from `server`, so that faults of this service do not stop the download.
            with Server(url, URL, timeout).opened() as citing:
                citation = " ".join(
                    _citation(citing, name, [x.name for x in held if x.parent.name == name])
                    for name in dict.fromkeys(path.parent.name for path in held)
                )
            order.lidars[folder] = {"title": f"ARM {lidar}", "instrument.citation": citation}
        elif not order.failures:
            raise LidarTurbError(f"{datastream} has no files then. Check its name and the days.")
        return order.carry_out(server, dry_run=dry_run)


def _citation(server: Server, datastream: str, names: list[str]) -> str:
    """For the whole period of the files in the folder."""
    days = sorted(map("-".join, re.findall(r"\.(\d{4})(\d\d)(\d\d)\.", " ".join(names)))) or [""]
    query = {"id": datastream, "citationType": "apa", "startDate": days[0], "endDate": days[-1]}
    try:
        reply = server.json("../citationservice/citation/datastream", query, dict)
    except LidarTurbError:
        reply = {}
    if citation := printable(str(reply.get("citation") or "")):
        return citation
    say(f"ARM gave no citation for {datastream}; look it up in ARM's Data Discovery.")
    return f"Atmospheric Radiation Measurement (ARM) user facility, datastream {datastream}."
