"""The second lidar of a campaign that has two."""

import os
from collections.abc import Sequence
from pathlib import Path

from lidarturb_kit.core.bundled import STAGE_VARIABLE
from lidarturb_kit.core.errors import LidarTurbError, NotApplicableError
from lidarturb_kit.day import Day, find_wind, read_day, stated_wind, with_products
from lidarturb_kit.io.catalogue import DayFiles, files_by_day
from lidarturb_kit.io.product_file import write_product
from lidarturb_kit.rays.prepare import prepare
from lidarturb_kit.settings import load_settings


def open_second_lidar(day: Day, methods: Sequence[str]) -> Day:
    """The day of ``second_lidar.paths``, or of a simulation's second lidar.

    With no wind of its own it takes the first lidar's. If there is none, or it cannot be read, a
    `NotApplicableError` says why.

    Parameters
    ----------
    day : Day
    methods : list of str
        Those to run. A report stores their products as ``<method>_second_lidar.nc``.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> day = lt.open_day(simulation={"lidars": [{"gates": 4}, {"name": "b", "gates": 5}]})
    >>> lt.open_second_lidar(day, ["variance"]).rays.sizes["gate"]
    5
    """
    try:
        second = _read_second(day, methods)
    except LidarTurbError as error:
        raise NotApplicableError(str(error)) from error
    find_wind(second)
    if second.wind is None and day.wind is not None:
        source = f"{day.wind.attrs['wind_source']}, as for the first lidar"
        second.wind = day.wind.assign_attrs(wind_source=source)
    with_products(second)
    if stage := os.environ.get(STAGE_VARIABLE):
        for method, product in second.products.items():
            write_product(product, Path(stage) / f"{method}_second_lidar.nc")
    return second


def _read_second(day: Day, methods: Sequence[str]) -> Day:
    settings = load_settings(day.settings.for_second_lidar(), methods=list(methods))
    if settings.lidar and day.simulation is not None:
        raise NotApplicableError(
            "Its files cannot stand beside a simulation that is run on the spot. "
            "Name the first lidar's files too."
        )
    if settings.lidar:
        every = files_by_day(load_settings(settings, date=None, start=None, end=None))[0]
        days = [files for date, files in every.items() if settings.date in (None, date)]
        paths = sorted({path for files in days for path in files.lidar})
        if not paths:
            raise NotApplicableError("No file of second_lidar.paths holds rays of this day.")
        skipped = list(dict.fromkeys(line for files in days for line in files.skipped))
        return read_day(settings, DayFiles(lidar=paths, skipped=skipped))
    if day.simulation is None or len(day.simulation.plan.lidars) < 2:
        raise NotApplicableError("None is given; name its files in second_lidar.paths.")
    rays = prepare(list(day.simulation.lidars.values())[1], settings)
    wind = stated_wind(rays, settings)
    return Day(settings, rays, truth=day.truth, wind=wind, simulation=day.simulation)
