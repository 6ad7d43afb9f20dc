"""Each beam of a cycle as a time series: its variance, its noise and their sampling errors."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_mean, ratio, seconds_since
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.methods.shared.along_beam import BeamGates, beam_gates
from lidarturb_kit.methods.shared.beam_spectra import BeamSpectra, beam_spectra
from lidarturb_kit.methods.shared.sampling_error import cosine_waves
from lidarturb_kit.methods.shared.scan_patterns import screened_velocity
from lidarturb_kit.methods.shared.stress import screen_flags
from lidarturb_kit.rays.covariance import fluctuations
from lidarturb_kit.rays.geometry import true_vectors
from lidarturb_kit.rays.spikes import find_spikes
from lidarturb_kit.settings import Settings
from lidarturb_kit.theory.noise import noise_variance_from_snr

MIN_VISITS = 3  # a line through fewer leaves no residual
MIN_PAIRED_SHARE = 0.4  # of the rays; two rays a visit give 0.5


@dataclass
class Beam:
    """One beam in one window, at the gates nearest to the product's heights (the last axis).

    The first row of a statistic is its value. The rest are the value plus one draw of its
    sampling error each, so that any function of the statistics carries its own draws.
    """

    vector: FloatArray
    gates: BeamGates
    dwell: float
    mean: FloatArray  # (draw, height)
    variance: FloatArray  # (draw, height), of the detrended series, with its noise
    paired: FloatArray | None  # (draw, height): covariance of successive rays
    snr_noise: FloatArray | None  # noise variance expected from SNR
    total: FloatArray  # (draw, height): the variance with its trend
    near: FloatArray  # its covariance with the gates beside it
    spectra: BeamSpectra | None
    pulse_interval: tuple[float, ...]  # 90 %, in ns
    visits: FloatArray
    ray_count: FloatArray
    flags: IntArray
    reached: IntArray  # whether the beam has a gate near each height
    seconds: FloatArray  # since its first ray
    velocity: FloatArray  # (ray, height), screened

    @property
    def ranges(self) -> FloatArray:
        return np.asarray(self.gates.ranges[np.isfinite(self.gates.ranges)])

    def flag_fewer_visits(self, fewest: int) -> None:
        self.flags |= flag_where({Flag.TOO_FEW_SCANS: self.reached & (self.visits < fewest)})


def measure_beam(
    rays: xr.Dataset,
    members: IntArray,
    position: FloatArray,
    height: FloatArray | None,
    settings: Settings,
    slow_motion: FloatArray | None = None,
) -> Beam:
    """Statistics of the rays ``members``; ``position`` places each in the record, from 0 to 1.

    A ``slow_motion``, on (ray, height), is taken off first. With no ``height``, the beam stands
    alone: it keeps its own gates, and each ray is a visit.
    """
    limits, time = settings.screening, rays["time"].values[members]
    seconds = seconds_since(time, time[0])
    vector = true_vectors(rays, members).mean(axis=0)
    gates = beam_gates(rays, members[0])
    columns, reached = _nearest_gates(gates, vector[2], height)
    velocity, screen = screened_velocity(rays, members, limits.max_echo_share)
    wild = find_spikes(velocity, limits)
    velocity[wild] = np.nan
    if slow_motion is not None and height is not None:
        between = (height[1:] + height[:-1]) / 2
        velocity -= slow_motion[:, np.searchsorted(between, gates.ranges * vector[2])]
    departure = fluctuations(velocity, seconds)
    flags = screen_flags(screen, limits) | flag_where(
        {Flag.SPIKES: wild.mean(axis=0) > limits.max_spike_share}
    )
    detrended = fluctuations(velocity, seconds, linear=True)
    # The blind zone's false velocity must not leak into its neighbours' correction.
    steps = gates.mean_half_square_steps(
        np.where(screen & Flag.BLIND_ZONE.value, np.nan, departure)
    )

    new_visit = np.r_[True, np.diff(members) > 1] | (height is None)
    visits = (np.isfinite(velocity[:, columns]) & reached).sum(axis=0) * new_visit.mean()
    velocity = np.where(visits >= MIN_VISITS, velocity[:, columns], np.nan)
    waves = cosine_waves(position)
    total = _with_draws(fluctuations(velocity, seconds) ** 2, waves)
    departure = np.where(visits >= MIN_VISITS, detrended[:, columns], np.nan)
    variance = _with_draws(departure**2, waves)
    pair = ~new_visit[1:] & (np.diff(seconds) <= settings.six_beam.max_pair_lag_s)
    products = departure[1:][pair] * departure[:-1][pair]
    return Beam(
        vector=vector,
        gates=gates,
        dwell=float(np.median(rays["dwell"].values[members])),
        mean=_with_draws(velocity, waves),
        variance=variance,
        paired=_with_draws(products, waves[:, 1:][:, pair])
        if pair.sum() >= MIN_PAIRED_SHARE * len(members)
        else None,
        snr_noise=_snr_noise(rays, members, columns, departure),
        total=total,
        near=total[0] - steps[0, columns],
        spectra=beam_spectra(detrended, seconds, gates, columns, flags == 0),
        pulse_interval=tuple(
            float(rays[f"pulse_duration_ns_{end}"].values[members[0]]) for end in ("lower", "upper")
        ),
        visits=visits,
        ray_count=np.isfinite(departure).sum(axis=0).astype(float),
        flags=flags[columns] * reached,
        reached=reached,
        seconds=seconds,
        velocity=velocity,
    )


def _with_draws(samples: FloatArray, waves: FloatArray) -> FloatArray:
    mean = finite_mean(samples)
    draws = ratio(waves @ np.nan_to_num(samples - mean), np.isfinite(samples).sum(axis=0))
    return np.vstack([mean, mean + draws])


def _nearest_gates(
    gates: BeamGates, sine: float, height: FloatArray | None
) -> tuple[IntArray, IntArray]:
    """A mean of two gates would have less variance than either, so none is interpolated."""
    levels = gates.ranges[np.isfinite(gates.ranges)]
    levels, height = (levels, levels) if height is None else (levels * sine, height)
    columns = np.searchsorted((levels[1:] + levels[:-1]) / 2, height)
    reach = np.fmax(gates.spacing, gates.probe.gate_length) / 2
    return columns, (height >= levels[0] - reach) & (height <= levels[-1] + reach)


def _snr_noise(
    rays: xr.Dataset, members: IntArray, columns: IntArray, departure: FloatArray
) -> FloatArray | None:
    pulses, samples, nyquist = (
        rays[name].values[members, None]
        for name in ("pulses", "samples_per_gate", "nyquist_velocity")
    )
    wideband = "snr" in rays and rays.attrs.get("snr_kind") != "narrowband"
    if not wideband or not (pulses * samples * nyquist > 0).all():
        return None
    snr = np.where(np.isfinite(departure), rays["snr"].values[members][:, columns], np.nan)
    return finite_mean(noise_variance_from_snr(snr, pulses, samples, nyquist))
