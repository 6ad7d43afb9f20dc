"""The papers' lidars, as they were set up. What a paper leaves out is typical of the model."""

from dataclasses import dataclass, fields, replace
from math import inf

import numpy as np

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.core.instruments import PRESETS
from lidarturb_kit.settings.simulation import SimulatedLidar, SimulatedScan


@dataclass(frozen=True)
class LidarModel:
    preset: str = "stream_line"
    pulse_duration_ns: float = PRESETS["stream_line"].pulse_duration_ns
    prf_hz: float = PRESETS["stream_line"].prf_hz
    blind_zone_m: float = PRESETS["stream_line"].blind_zone_m
    gates: int = 40
    gate_length_m: float = 30.0
    gate_spacing_m: float | None = None  # by default the gate length
    first_gate_m: float | None = None  # by default half the gate length
    gates_are_heights: bool = False
    sample_length_m: float = 3.0
    nyquist_velocity: float = 19.5
    dwell_s: float = 1.0
    pause_s: float = 0.0
    duty: float = 1.0  # share of the dwell in which pulses are gathered
    slew_rate: float = 30.0
    snr_db: float = -10.0
    focus_m: float = inf
    # Wide-band SNR over the CNR that a WindCube reports; it puts the onset of wild values at the
    # maker's threshold. None for a lidar that reports the wide-band SNR itself.
    cnr_offset_db: float | None = None
    # A continuous-wave probe is this many metres long per square metre of range.
    focus_growth: float = 0.0
    scan: SimulatedScan = SimulatedScan()  # noqa: RUF009 (frozen)

    @property
    def ranges(self) -> FloatArray:
        spacing = self.gate_spacing_m or self.gate_length_m
        return (self.first_gate_m or self.gate_length_m / 2) + spacing * np.arange(self.gates)

    @property
    def samples_per_gate(self) -> int:
        return max(round(self.gate_length_m / self.sample_length_m), 1)

    def pulses(self, dwell: FloatArray) -> FloatArray:
        """Pulses, or spectra of a continuous-wave lidar, that a ray averages."""
        return np.maximum(np.rint(dwell * self.duty * (self.prf_hz or CW_SPECTRA_HZ)), 1)


CW_SPECTRA_HZ = 20_000.0
CW_WAVELENGTH, CW_BEAM_RADIUS = 10.6e-6, 0.075  # m

MODELS = {
    "stream_line": LidarModel(),
    # Bonin et al. (2016)
    "stream_line_bao": LidarModel(gate_length_m=18.0, pause_s=0.4, focus_m=300.0, snr_db=-13.0),
    "windcube_v2": LidarModel(
        preset="windcube_profiler",
        pulse_duration_ns=175.0,
        prf_hz=30_000.0,
        blind_zone_m=40.0,
        gates=9,
        gate_length_m=20.0,
        first_gate_m=40.0,
        gates_are_heights=True,
        dwell_s=0.67,
        pause_s=0.13,
        slew_rate=inf,
        snr_db=-14.0,
        focus_m=70.0,
        cnr_offset_db=2.0,
        scan=SimulatedScan(kind="dbs"),
    ),
    # Smalikho and Banakh (2017)
    "stream_line_tomsk": LidarModel(
        gates=50,
        gate_length_m=18.0,
        dwell_s=0.5,
        focus_m=500.0,
        snr_db=-6.0,
        scan=SimulatedScan(kind="cone", reverse=True),
    ),
    # O'Connor et al. (2010). At Chilbolton, five profiles of 20000 pulses make a ray.
    "stream_line_chilbolton": LidarModel(
        pulse_duration_ns=200.0,
        gates=60,
        gate_length_m=36.0,
        nyquist_velocity=10.0,
        dwell_s=30.0,
        duty=2 / 9,
    ),
    "stream_line_london": LidarModel(
        pulse_duration_ns=200.0,
        prf_hz=20_000.0,
        gates=60,
        sample_length_m=5.0,
        nyquist_velocity=14.0,
        pause_s=3.0,
        focus_m=801.0,
        snr_db=-7.0,
    ),
    # Bonin et al. (2017)
    "windcube_200s": LidarModel(
        preset="windcube_scanning",
        pulse_duration_ns=200.0,
        prf_hz=20_000.0,
        blind_zone_m=50.0,
        gate_length_m=50.0,
        first_gate_m=100.0,
        nyquist_velocity=30.0,
        dwell_s=0.5,
        snr_db=-16.0,
        cnr_offset_db=6.0,
    ),
    # A pulsed lidar on a turbine, looking west with each of four beams for a second.
    "nacelle": LidarModel(
        preset="windcube_profiler",
        pulse_duration_ns=175.0,
        prf_hz=30_000.0,
        blind_zone_m=40.0,
        gates=6,
        first_gate_m=60.0,
        slew_rate=inf,
        focus_m=120.0,
        cnr_offset_db=2.0,
        scan=SimulatedScan(kind="nacelle", azimuth=270.0),
    ),
    # Smalikho et al. (2002). Its gates are the ranges at which it is focused.
    "dlr_cw": LidarModel(
        preset="continuous_wave",
        pulse_duration_ns=0.0,
        prf_hz=0.0,
        blind_zone_m=0.0,
        gates=6,
        gate_spacing_m=50.0,
        first_gate_m=50.0,
        dwell_s=0.1,
        snr_db=-3.0,
        focus_growth=CW_WAVELENGTH / (2 * CW_BEAM_RADIUS**2),
        scan=SimulatedScan(kind="cone", elevation=30.0),
    ),
}


def lidar_model(lidar: SimulatedLidar) -> LidarModel:
    """The lidar's model, with whatever its settings change."""
    given = lidar.model_dump(exclude_none=True)
    changes = {field.name: given[field.name] for field in fields(LidarModel) if field.name in given}
    return replace(MODELS[lidar.model], **changes)
