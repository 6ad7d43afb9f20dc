"""What is typical of each kind of lidar, for the values that its files do not hold."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    label: str
    pulse_duration_ns: float  # full width at half maximum; 0 for a continuous-wave lidar
    prf_hz: float
    blind_zone_m: float
    min_snr_db: float  # below it a single ray of a scan is not to be trusted


PRESETS = {
    "stream_line": Preset("HALO Stream Line", 170.0, 15_000.0, 90.0, -21.0),
    "stream_line_xr": Preset("HALO Stream Line XR", 330.0, 10_000.0, 90.0, -21.0),
    "windcube_scanning": Preset("scanning WindCube", 200.0, 20_000.0, 50.0, -27.0),
    "windcube_profiler": Preset("WindCube profiler", 175.0, 30_000.0, 40.0, -23.0),
    "continuous_wave": Preset("continuous-wave lidar", 0.0, 0.0, 0.0, -21.0),
}
