"""What is typical of each kind of lidar, for the values that its files do not hold."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Preset:
    label: str
    pulse_duration_ns: float  # full width at half maximum; 0 for a continuous-wave lidar
    prf_hz: float
    blind_zone_m: float
    min_snr_db: float  # below it a single ray of a scan is not to be trusted
    # The pulse of a lidar that is taken for this kind may be so many times the typical one.
    pulse_range: tuple[float, float] = (2 / 3, 1.5)
    # Where the pulse follows the gates: their length in m, its duration in ns and its rate in Hz.
    modes: tuple[tuple[float, float, float], ...] = ()

    def for_gates(self, gate_length: float) -> "Preset":
        """With the pulse of the resolution mode that has such gates, if there is one."""
        for length, duration, rate in self.modes:
            if length == gate_length:
                label = f"{self.label} in its {length:g} m resolution mode"
                return replace(self, label=label, pulse_duration_ns=duration, prf_hz=rate)
        return self


_WINDCUBE_MODES = (
    (25.0, 100.0, 40_000.0),
    (50.0, 200.0, 20_000.0),
    (75.0, 400.0, 10_000.0),
    (100.0, 400.0, 10_000.0),
)
PRESETS = {
    # Files do not name the model, so this one's range reaches the XR's pulse.
    "stream_line": Preset("HALO Stream Line", 170.0, 15_000.0, 90.0, -21.0, (0.85, 2.35)),
    "stream_line_xr": Preset("HALO Stream Line XR", 330.0, 10_000.0, 90.0, -21.0, (0.5, 1.25)),
    "windcube_scanning": Preset(
        "scanning WindCube", 200.0, 20_000.0, 50.0, -27.0, modes=_WINDCUBE_MODES
    ),
    "windcube_profiler": Preset("WindCube profiler", 175.0, 30_000.0, 40.0, -23.0),
    "continuous_wave": Preset("continuous-wave lidar", 0.0, 0.0, 0.0, -21.0, (1.0, 1.0)),
}
