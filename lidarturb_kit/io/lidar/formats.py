"""Telling a lidar file's format from its content, and reading it."""

import xarray as xr

from lidarturb_kit.io.archive import is_archive
from lidarturb_kit.io.lidar import (
    arrays,
    cfradial,
    cloudnet,
    flat,
    gate_table,
    halo,
    windcube,
    windcube_profiler,
)
from lidarturb_kit.io.skipped import reading
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.wind import halo as halo_wind
from lidarturb_kit.settings import Settings

TEXT_FORMATS = (halo, windcube_profiler)
NETCDF_FORMATS = (arrays, flat, windcube, cfradial, cloudnet)
_REMEDY = (
    "Give HALO, WindCube, Galion, Molas3D, CfRadial, ARM, Cloudnet or write_rays files, and "
    "wind profiles as --wind; for another table with a row per gate, name its columns, beginning "
    "with instrument.table.columns.velocity"
)


def read_lidar_file(source: Source, settings: Settings) -> list[xr.Dataset]:
    """The file's rays, one dataset per sweep or header. Raises `FileError` if there are none."""
    if not source.head.strip(b"\0 \r\n\t"):
        raise source.error("it is empty", "Leave it out, or copy it again from the lidar")
    if is_archive(source.head):
        cause = "it is a workbook, or an archive that is damaged, empty, too large or in another"
        raise source.error(cause, "Unpack it and give the folder, or save the table as CSV")
    if (rays := windcube.read_quickly(source, settings)) is not None:
        return rays
    with reading(source):
        if source.is_netcdf:
            with source.netcdf() as dataset:
                for reader in NETCDF_FORMATS:
                    if reader.matches(dataset):
                        return list(reader.read(dataset, source, settings))
        else:
            for reader in TEXT_FORMATS:
                if reader.matches(source):
                    return list(reader.read(source, settings))
            if gate_table.matches(source, settings):
                return gate_table.read(source, settings)
    if not source.is_netcdf and halo_wind.matches(source):
        raise source.error("it holds a wind profile, not rays", "Give it with --wind")
    raise source.error("it is not a file of lidar rays", _REMEDY)
