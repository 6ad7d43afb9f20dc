"""Telling a lidar file's format from its content, and reading it."""

import xarray as xr

from lidarturb_kit.io.lidar import (
    arm,
    arrays,
    cfradial,
    cloudnet,
    halo,
    windcube,
    windcube_profiler,
)
from lidarturb_kit.io.skipped import reading
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.wind import halo as halo_wind
from lidarturb_kit.settings import Settings

TEXT_FORMATS = (halo, windcube_profiler)
NETCDF_FORMATS = (arrays, windcube, cfradial, arm, cloudnet)
_SUPPORTED = "HALO .hpl, WindCube netCDF or .rtd, CfRadial, ARM, Cloudnet or write_rays"


def read_lidar_file(source: Source, settings: Settings) -> list[xr.Dataset]:
    """The file's rays, one dataset per sweep or header. Raises `FileError` if there are none."""
    if not source.head.strip(b"\0 \r\n\t"):
        raise source.error("it is empty", "Leave it out, or copy it again from the lidar")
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
    if not source.is_netcdf and halo_wind.matches(source):
        raise source.error("it holds a wind profile, not rays", "Give it with --wind")
    if source.head.startswith(b"PK\x03\x04"):
        raise source.error("it is a zip archive", "Unpack it, and give the folder")
    raise source.error("it is not a file of lidar rays", f"Give {_SUPPORTED} files")
