"""Small files of each format, written from known values, and ways to read them back."""

import warnings

import netCDF4
import numpy as np

from lidarturb_kit.core.errors import DataWarning
from lidarturb_kit.io.lidar.formats import read_lidar_file
from lidarturb_kit.io.sonic.opening import open_sonic
from lidarturb_kit.io.source import Source
from lidarturb_kit.io.wind.opening import open_wind
from lidarturb_kit.settings import load_settings

VELOCITY = np.arange(12.0).reshape(3, 4) - 5
RANGES = np.array([15.0, 45.0, 75.0, 105.0])
START = np.datetime64("2021-10-26T04:30", "ns")


def moments(seconds):
    return START + np.rint(np.asarray(seconds) * 1e6).astype("timedelta64[us]")


def read_lidar(path, **parameters):
    source = Source(path)
    return read_lidar_file(source, load_settings(**parameters)), "\n".join(
        source.notes + source.assumed
    )


def quiet_sonic(path, **sonic):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return open_sonic(path, sonic=sonic)


def quiet_wind(path, altitude=None, **wind_table):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return open_wind(path, load_settings(wind_table=wind_table), altitude)


def write_text(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def fill(group, variables):
    """``variables`` maps a name to (dimensions, values) and perhaps attributes; None omits it."""
    for name, entry in variables.items():
        if entry is None:
            continue
        dimensions, values, *attributes = entry
        values, dimensions = np.asarray(values), dimensions.split()
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in group.dimensions:
                group.createDimension(dimension, None if dimension == "time" else size)
        text = values.dtype.kind == "U"
        kind = str if text else "i4" if values.dtype.kind == "i" else values.dtype
        variable = group.createVariable(name, kind, dimensions)
        variable[...] = values.astype(object) if text else values
        variable.setncatts(attributes[0] if attributes else {})


def write_netcdf(path, variables, attributes=None, form="NETCDF3_CLASSIC"):
    with netCDF4.Dataset(path, "w", format=form) as dataset:
        dataset.setncatts(attributes or {})
        fill(dataset, variables)
    return path


def pointing():
    return {
        "time": ("time", [1.0, 2.0, 3.0], {"units": "seconds since 2021-10-26T04:30:00Z"}),
        "range": ("range", RANGES),
        "azimuth": ("time", [0.0, 120.0, 240.0]),
        "elevation": ("time", [75.0, 75.0, 75.0]),
    }


def write_windcube(path, *sweeps):
    """In the layout of server 3.4, with one group for each mapping of changes in ``sweeps``."""
    names = [f"Sweep_{index}" for index in range(len(sweeps))]
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.instrument_name = "WLS400s-7"
        fill(dataset, {"sweep_group_name": ("sweep", names)})
        fill(dataset, {"time_reference": ("", "2021-10-26T04:00:00Z")})
        for name, changes in zip(names, sweeps, strict=True):
            fields = {"radial_wind_speed": ("time range", VELOCITY)}
            fill(dataset.createGroup(name), pointing() | fields | changes)
    return path


def write_cfradial(path, **changes):
    fields = {
        "radial_wind_speed": ("time range", VELOCITY),
        "sweep_start_ray_index": ("sweep", [0]),
    }
    return write_netcdf(path, pointing() | fields | changes)


def write_arm(path, form="NETCDF3_CLASSIC", **changes):
    fields = {
        "radial_velocity": ("time range", VELOCITY, {"missing_value": -9999.0, "valid_max": 2.0}),
        "intensity": ("time range", np.full((3, 4), 1.25)),
    }
    settings = {"range_gate_length": "30.000000", "samples_per_gate": "10", "serial_number": "9"}
    return write_netcdf(path, pointing() | fields | changes, settings, form)


def write_dwd(path):
    variables = pointing() | {
        "azimuth": None,
        "elevation": None,
        "azi": pointing()["azimuth"],
        "zenith": ("time", [15.0] * 3),
        "dv": ("time range", VELOCITY),
        "errdv": ("time range", np.full((3, 4), 0.1)),
        "intensity": ("time range", np.full((3, 4), 1.25)),
    }
    scalars = {"prf": 1e4, "pd": 4.01e-7, "npls": 3e4, "lrg": 30.0, "nqv": 19.4, "zsl": 104.0}
    return write_netcdf(path, variables | {name: ("", x) for name, x in scalars.items()})


def write_isfs(path, attributes=None, **changes):
    samples = np.arange(12.0).reshape(3, 4) / 10
    variables = {
        "time": ("time", [0.5, 1.5, 2.5], {"units": "seconds since 2021-10-26 04:30:00 00:00"}),
        "u_10m": ("time sample", samples + 5, {"height": "10m"}),
        "v_10m": ("time sample", samples - 2),
        "w_10m": ("time sample", -samples),
    }
    return write_netcdf(path, variables | changes, attributes)


def rtd_text(east=3.0, north=-4.0, up=0.5, turn=0.0, zenith=28.0, offset="0", angle="NA"):
    """A steady wind, seen by a profiler whose beam 0 points ``turn`` degrees east of north."""
    quantities = ["CNR (dB)", "Radial Wind Speed (m/s)", "Wind Speed (m/s)", "Wind Direction (°)"]
    names = [cell for z in (40, 100) for cell in (*(f"{z}m {name}" for name in quantities), "")]
    lines = [
        "HeaderSize=6",
        "ID System=WLS7-1",
        "GPS Location=Lat:33.500000°S, Long:70.250000°W",
        f"ScanAngle (°)={angle}",
        f"DirectionOffset (°)={offset}",
        "Altitudes (m)=\t40\t100",
        "********************",
        "\t".join(["Timestamp", "Position", *names]),
    ]
    direction = np.degrees(np.arctan2(-east, -north)) % 360
    for second in range(40):
        beam = ["0", "90", "180", "270", "V"][second % 5]
        away, wind = up, "NaN\tNaN"
        if beam != "V":
            azimuth, tilt = np.radians([float(beam) + turn, zenith])
            away = (east * np.sin(azimuth) + north * np.cos(azimuth)) * np.sin(tilt)
            away, wind = away + up * np.cos(tilt), f"{np.hypot(east, north):.2f}\t{direction:.2f}"
        cells = f"-10.00\t{-away:.3f}\t{wind}\t"
        lines.append(f"2021/10/26 04:30:{second:02d}.00\t{beam}\t{cells}\t{cells}")
    return "\n".join(lines) + "\n"


def rtd_v1_text():
    """A wind of (3, 4) at 40 m and twice that at 60 m."""
    lines = [
        "HeaderLength=3\nID System=WLS7-1\nScanAngle(°)=30\nAltitudes(m)=\t40\t60",
        "Date\tPosition\tWiper\tCNR-1\tRWS-1\tCNR-2\tRWS-2",
    ]
    for second in range(24):
        towards = [-2, -1.5, 2, 1.5][second % 4]
        cells = f"{second % 4 * 90}\tOff\t-10\t{towards:.2f}\t-10\t{2 * towards:.2f}"
        lines.append(f"03/02/2021 04:30:{second:02d}.00\t{cells}")
    return "\n".join(lines) + "\n"


def gate_text(
    header="Timestamp,Azimuth(deg),Elevation(deg),Distance(m),RWS(m/s),CNR(dB)",
    places=RANGES,
    velocity=VELOCITY,
):
    """The rays of `pointing`, with a row for each gate."""
    lines = [header] if header else []
    for ray, profile in enumerate(velocity):
        start = f"2021-10-26 04:30:0{ray + 1},{120.0 * ray},75.0"
        lines += [f"{start},{x},{v},-10.0" for x, v in zip(places, profile, strict=True)]
    return "\n".join(lines) + "\n"


def sonic_samples(count=40):
    """u, v, w and temperature in Celsius, to three decimals."""
    return np.round(np.random.default_rng(1).normal([3, -1, 0, 12], 0.5, (count, 4)), 3)


def sonic_text(header="time,u,v,w,Ts", stamp="2021-10-26 04:30:{:05.2f}", extra=None):
    """`sonic_samples` at 10 Hz. ``extra`` holds one more cell for each row."""
    lines = [header] if header else []
    for index, row in enumerate(sonic_samples()):
        cells = [stamp.format(index / 10)] if stamp else []
        cells += [f"{value:.3f}" for value in row] + ([] if extra is None else [str(extra[index])])
        lines.append(",".join(cells))
    return "\n".join(lines) + "\n"


def toa5_text(diagnostic=(0,) * 40, station="mast"):
    header = (
        f'"TOA5","{station}","CR6","77","CR6.Std.9","CPU:flux.CR6","1","ts"\n'
        '"TIMESTAMP","Ux","Uy","Uz","Ts","diag_csat"\n'
        '"TS","m/s","m/s","m/s","C",""\n'
        '"","Smp","Smp","Smp","Smp","Smp"'
    )
    return sonic_text(header, '"2021-10-26 04:30:{:05.2f}"', diagnostic)


WIND_TEXT = """time,height,speed
2021-10-26 04:30,100,5.5
2021-10-26 04:30,1200,8.25
2021-10-26 14:30,100,6.5
2021-10-26 14:30,1200,9.25
"""
