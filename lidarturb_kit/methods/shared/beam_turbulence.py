"""The sheared turbulence and the noise that explain the spectra of one or several fixed beams.

The beams of a cell share the level, scale and shear of Mann's model, and the correlation between
the noise of neighbouring gates. Each has its own noise. The fit is by Whittle's likelihood, and
serves to correct measured variances: it gives what the probe took from them and what noise added.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray, finite_quantile
from lidarturb_kit.methods.shared.beam_series import Beam
from lidarturb_kit.methods.shared.beam_spectra import SERIES
from lidarturb_kit.theory import beam_model
from lidarturb_kit.theory.averaging import Probe
from lidarturb_kit.theory.beam_model import AZIMUTH_STEP, SCALES, SHEARS, SPEED_STEP, Aim
from lidarturb_kit.theory.probe import pulse_half_length
from lidarturb_kit.theory.stare import FREQUENCIES
from lidarturb_kit.theory.von_karman import dissipation_rate
from lidarturb_kit.theory.whittle import Quadratic

CITATION = (
    "lidarturb's own fit, of the spectral tensor of Mann (1994), J. Fluid Mech. 273, 141-168, "
    "to the spectra of fixed beams"
)
MIN_SEEN_SHARE = 0.4  # of the true variance; with less, the result is mostly the model's
# Places among a cell's parameters. Scale, level and each beam's noise are logarithms.
SCALE, SHEAR, LEVEL, SHARED, NOISE = range(5)
# Their normal priors, as mean and standard deviation. The shear's spans isotropy and the IEC's 3.9.
PRIORS = ((np.log(60.0), 1.5), (2.0, 2.0), (-4.0, 10.0), (0.0, 0.2))
# One gate of one beam can hardly tell scale from shear, and leans on those of a surface layer.
LONE_PRIORS = ((np.log(40.0), 1.0), (3.0, 1.5), *PRIORS[LEVEL:])
ANY_NOISE = (np.log(0.01), 2.0)
SNR_NOISE_SPREAD = 0.7  # about the noise that SNR implies
MAX_SHARED = 0.6
MODEL_ERROR = 0.1  # of a band's power; more data do not reduce it
MAX_MISFIT = 2.0  # deviance per band, which is about 1 by chance
# Student's t: a few bands that are not turbulence cannot decide, nor can a wrong SNR.
_BAND_FREEDOM, _NOISE_FREEDOM = 8.0, 2.0
_CALM = 0.3  # m s-1; the model needs some wind
_MAX_STEPS, _LONGEST_STEP, _SETTLED = 30, 1.5, 0.01
_TINY = 1e-9  # m2 s-2
_NODES = np.array([np.log(SCALES[:2]), SHEARS[:2]])
_WHOLE_BAND = (2 * np.gradient(FREQUENCIES)).astype(np.float32)
# What a correlation between neighbours adds to the noise of each series: (size - 1, series).
_SHARED_GAIN = 2 * np.sum(SERIES[..., 1:] * SERIES[..., :-1], axis=-1)


@dataclass
class BeamTurbulence:
    """On (row, ..., cell). The first row is the best fit, and each other one is an independent
    standard error away from it. A cell that could not be fitted is NaN.
    """

    parameters: FloatArray  # (row, parameter, cell)
    unseen: FloatArray  # (row, beam, cell): the variance that probe and dwell average away
    variance: FloatArray  # (row, beam, cell): the model's, with nothing averaged away
    cost: FloatArray  # (cell): minus the log of the posterior density
    misfit: FloatArray  # (cell): deviance per band

    @property
    def noise(self) -> FloatArray:
        return np.asarray(np.exp(self.parameters[:, NOISE:]))

    @property
    def correction(self) -> FloatArray:
        """What a measured variance lacks."""
        return self.unseen - self.noise

    @property
    def epsilon(self) -> FloatArray:
        return dissipation_rate(np.exp(self.parameters[:, LEVEL]), 1)


def fit_beams(
    beams: list[Beam],
    used: BoolArray,
    speed: FloatArray,
    angle: FloatArray,
    *,
    pulse_end: int | None = None,
    start: BeamTurbulence | None = None,
) -> BeamTurbulence:
    """``used`` and ``angle``, the degrees from where the wind goes to the beam's azimuth, are on
    (beam, cell). ``pulse_end`` takes the lower (0) or upper (1) end of the pulse's interval.
    """
    used = used & np.isfinite(speed + angle)
    for own, beam in zip(used, beams, strict=True):
        own &= beam.spectra is not None and beam.spectra.count.any(axis=(1, 2))
    cells, count = np.flatnonzero(used.any(axis=0)), len(beams)
    rows = np.full((1 + NOISE + count, NOISE + 3 * count, len(speed)), np.nan)
    cost, misfit = np.full((2, len(speed)), np.nan)
    if len(cells):
        fit = _Fit(beams, cells, used[:, cells], speed[cells], angle[:, cells], pulse_end)
        best, shape = fit.best(start.parameters[0].T[cells] if start else fit.first_guess())
        # What moves all gates alike, as a swaying lidar does, loses nothing to the probe. Where it
        # spoils the fit, the gates' mean (the one series that shared noise adds to) is left out.
        spoilt = (fit.misfit(best) > MAX_MISFIT)[:, None]
        if (mean_series := spoilt & (fit.shared_gain > 0)).any():
            fit.count[mean_series] = 0
            best, shape = fit.best(np.where(spoilt, fit.first_guess(), best))
        errors = np.linalg.cholesky(np.linalg.inv(shape.curvature)).transpose(2, 0, 1)
        # Taken as linear, since a wide error of a negligible term would explode.
        logs, slopes = fit.interpolate(fit.totals, best)
        changes = np.einsum("rcp,pcb->rcb", errors[..., :SHARED], slopes)
        totals = np.exp(logs) * (1 + np.concatenate([0 * changes[:1], changes]))
        errors[..., NOISE:] = np.log1p(np.maximum(errors[..., NOISE:], -0.99))
        parameters = best + np.concatenate([0 * errors[:1], errors])
        rows[..., cells] = np.concatenate([parameters, totals], axis=2).transpose(0, 2, 1)
        cost[cells], misfit[cells] = shape.cost, fit.misfit(best)
    parameters, unseen, variance = np.split(rows, [NOISE + count, NOISE + 2 * count], axis=1)
    for values in (parameters[:, NOISE:], unseen, variance):
        values[:, ~used] = np.nan
    return BeamTurbulence(parameters, unseen, variance, cost, misfit)


def with_other_pulses(
    best: BeamTurbulence, beams: list[Beam], used: BoolArray, speed: FloatArray, angle: FloatArray
) -> list[BeamTurbulence]:
    """The fits for both ends of the pulse's interval; a stated pulse has none of its own."""
    if all(np.ptp(beam.pulse_interval) == 0 for beam in beams):
        return [best, best]
    return [fit_beams(beams, used, speed, angle, pulse_end=end, start=best) for end in (0, 1)]


def angle_to_wind(vectors: FloatArray, u: FloatArray, v: FloatArray) -> FloatArray:
    """Degrees from 0 to 180 between each beam's azimuth and where the wind goes: (beam, cell)."""
    return abs(np.angle(np.outer(vectors[:, 0] + 1j * vectors[:, 1], u - 1j * v), deg=True))


class _Bands(NamedTuple):
    """One beam's series and bands in a row, on (cell, band)."""

    power: FloatArray
    coefficients: FloatArray
    shared_gain: FloatArray


class _Fit:
    def __init__(
        self,
        beams: list[Beam],
        cells: IntArray,
        used: BoolArray,
        speed: FloatArray,
        angle: FloatArray,
        pulse_end: int | None,
    ) -> None:
        parts = [
            _tabulate(beam, cells, own, speed, turn, pulse_end)
            for beam, own, turn in zip(beams, used, angle, strict=True)
        ]
        bands, tables, totals = zip(*parts, strict=True)
        power, count, self.shared_gain = map(np.hstack, zip(*bands, strict=True))
        self.power, self.count = np.maximum(power, _TINY), count / (1 + count * MODEL_ERROR**2)
        self.table = np.concatenate(tables, axis=-1)
        self.totals = np.stack(totals, axis=-1).reshape(*self.table.shape[:-1], -1)
        # On (beam, band): which beam each band belongs to.
        self.owner = np.repeat(np.eye(len(beams)), [x.shape[-1] for x in tables], axis=1)
        self.mean, self.spread = np.empty((2, len(cells), NOISE + len(beams)))
        self.mean[:, :NOISE], self.spread[:, :NOISE] = np.transpose(PRIORS)
        if len(beams) == 1:
            lone = ~self.shared_gain.any(axis=1)
            self.mean[lone, :NOISE], self.spread[lone, :NOISE] = np.transpose(LONE_PRIORS)
        for place, beam in enumerate(beams, NOISE):
            expected = np.nan if beam.snr_noise is None else beam.snr_noise[cells]
            self.mean[:, place] = np.nan_to_num(np.log(expected), nan=ANY_NOISE[0])
            self.spread[:, place] = np.where(np.isnan(expected), ANY_NOISE[1], SNR_NOISE_SPREAD)
        logs = np.full(len(beams), 25.0)
        self.lowest = np.r_[_NODES[:, 0], -25, -MAX_SHARED, -logs]
        self.highest = np.r_[np.log(SCALES[-1]), SHEARS[-1], 25, MAX_SHARED, logs]

    def first_guess(self) -> FloatArray:
        start = self.mean.copy()
        start[:, LEVEL] = 0
        unit = np.exp(self.interpolate(self.table, start)[0])
        least = np.where(self.count > 0, self.power / unit, np.nan)
        start[:, LEVEL] = np.log(finite_quantile(least, 0.25, axis=1))
        quietest = np.where(self.count > 0, self.power, np.inf).min(axis=1, keepdims=True)
        start[:, NOISE:] = np.log(quietest / 2)
        return start

    def best(self, start: FloatArray) -> tuple[FloatArray, Quadratic]:
        """Fisher scoring, with shorter steps wherever one fails."""
        found, stride = np.where(np.isnan(start), self.mean, start), np.ones(len(start))
        shape = self.posterior(found, np.arange(len(found)))
        for _ in range(_MAX_STEPS):
            stuck = np.where(shape.gradient > 0, found <= self.lowest, found >= self.highest)
            held = shape.curvature + 1e9 * stuck[..., None] * np.eye(found.shape[1])
            step = -np.linalg.solve(held, shape.gradient[..., None])[..., 0]
            cells = np.flatnonzero(-np.sum(step * shape.gradient, axis=1) * stride > 2 * _SETTLED)
            if not len(cells):
                break
            step *= (stride / np.maximum(abs(step).max(axis=1) / _LONGEST_STEP, 1))[:, None]
            trial = np.clip(found + step, self.lowest, self.highest)[cells]
            there = self.posterior(trial, cells)
            better = there.cost < shape.cost[cells]
            for old, new in zip((found, *shape), (trial, *there), strict=True):
                old[cells[better]] = new[better]
            stride[cells] = np.where(better, np.minimum(2 * stride[cells], 1), stride[cells] / 4)
        return found, shape

    def posterior(self, at: FloatArray, cells: IntArray) -> Quadratic:
        logs, slopes = self.interpolate(self.table, at, cells)
        turbulence, white = np.exp(logs), np.exp(at[:, NOISE:]) @ self.owner
        shared = white * self.shared_gain[cells]
        noise = white + at[:, SHARED, None] * shared
        model, count = turbulence + noise, self.count[cells]
        slopes = np.concatenate([slopes * turbulence, [shared], self.owner[:, None] * noise])
        slopes = (slopes / model).transpose(1, 0, 2)
        excess = self.power[cells] / model
        cost, weight = _student(2 * count * (excess - 1 - np.log(excess)), _BAND_FREEDOM)
        of_prior, gradient, pull = self.prior(at, cells)
        weighted = slopes * (count * weight)[:, None]
        return Quadratic(
            cost.sum(axis=1) + of_prior,
            np.einsum("cpb,cb->cp", weighted, 1 - excess) + gradient,
            weighted @ slopes.transpose(0, 2, 1) + pull,
        )

    def prior(self, at: FloatArray, cells: IntArray) -> Quadratic:
        pull, miss = self.spread[cells] ** -2, at - self.mean[cells]
        cost = pull * miss**2 / 2
        cost[:, NOISE:], weight = _student(2 * cost[:, NOISE:], _NOISE_FREEDOM)
        pull[:, NOISE:] *= weight
        return Quadratic(cost.sum(axis=1), pull * miss, pull[..., None] * np.eye(len(at.T)))

    def misfit(self, at: FloatArray) -> FloatArray:
        cells = np.arange(len(at))
        deviance = 2 * (self.posterior(at, cells).cost - self.prior(at, cells).cost)
        return np.asarray(deviance / np.count_nonzero(self.count, axis=1))

    @staticmethod
    def interpolate(
        table: FloatArray, at: FloatArray, cells: IntArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The log of a table on (cell, scale, shear, ...) times the level, and its three slopes."""
        steps = _NODES[:, 1] - _NODES[:, 0]
        position = (at[:, :LEVEL] - _NODES[:, 0]) / steps
        node = np.clip(position.astype(int), 0, np.subtract(table.shape[1:3], 2))
        (i, j), (x, y) = node.T, (position - node).T[..., None]
        cell = np.arange(len(at)) if cells is None else cells
        corners = table[
            cell, i + np.array([[0], [1], [0], [1]]), j + np.array([[0], [0], [1], [1]])
        ]
        a, b, c, d = np.log(np.maximum(corners, _TINY))
        low, high = a + x * (b - a), c + x * (d - c)
        slopes = [(b - a + y * (d - c - b + a)) / steps[0], (high - low) / steps[1], 0 * a + 1]
        return low + y * (high - low) + at[:, LEVEL, None], np.array(slopes)


def _student(square: FloatArray, freedom: float) -> tuple[FloatArray, FloatArray]:
    """The cost of a squared departure, and its weight beside a normal one."""
    return (freedom + 1) / 2 * np.log1p(square / freedom), (freedom + 1) / (freedom + square)


def _tabulate(
    beam: Beam,
    cells: IntArray,
    used: BoolArray,
    speed: FloatArray,
    angle: FloatArray,
    pulse_end: int | None,
) -> tuple[_Bands, FloatArray, FloatArray]:
    """A beam's bands, the model of them on (cell, scale, shear, band), and in the same way its
    unseen and its whole variance.
    """
    grid, spectra = (len(cells), len(SCALES), len(SHEARS)), beam.spectra
    totals = np.ones((*grid, 2), dtype=np.float32)
    if spectra is None:
        return _Bands(*np.zeros((3, len(cells), 0))), totals[..., :0], totals
    probe = beam.gates.probe
    if pulse_end is not None:
        probe = probe._replace(half_length=pulse_half_length(beam.pulse_interval[pulse_end]))
    elevation = round(np.degrees(np.arcsin(beam.vector[2])))
    keys = np.column_stack(
        [
            np.rint(angle / AZIMUTH_STEP) * AZIMUTH_STEP * (elevation < 90),
            np.rint(np.log(np.maximum(speed, _CALM)) / np.log(SPEED_STEP)),
            spectra.size[cells],
            spectra.offsets[cells],
        ]
    )
    table: FloatArray = np.ones((*grid, *spectra.power.shape[1:]), dtype=np.float32)
    response = np.c_[spectra.response, _WHOLE_BAND]
    for key in np.unique(keys[used], axis=0):
        alike, (azimuth, step, size, *offsets) = (keys == key).all(axis=1), map(int, key)
        aim = Aim(azimuth, elevation)
        to_bands = beam_model.to_frequencies(step, round(beam.dwell, 2)) @ response
        seen = _series_spectra(aim, probe, tuple(offsets[:size]))
        seen = (seen.reshape(-1, len(to_bands)) @ to_bands).reshape(*seen.shape[:-1], -1)
        table[alike], whole = seen[..., :-1], beam_model.point_variance(aim)
        totals[alike] = np.stack([whole - seen[..., -1].sum(axis=-1) / size, whole], axis=-1)
    if spectra.leakage is not None:
        table = table.reshape(len(cells), -1, table.shape[-1]) @ spectra.leakage[cells]
    gain = np.repeat(_SHARED_GAIN[spectra.size[cells] - 1], table.shape[-1], axis=1)
    power, count = (x[cells].reshape(len(cells), -1) for x in (spectra.power, spectra.count))
    return _Bands(power, count * used[:, None], gain), table.reshape(*grid, -1), totals


@lru_cache(maxsize=512)
def _series_spectra(aim: Aim, probe: Probe, offsets: tuple[int, ...]) -> FloatArray:
    """Of the `SERIES` of gates at these offsets, on (scale, shear, series, k1)."""
    weights = SERIES[len(offsets) - 1, :, : len(offsets)]
    pairs = [[beam_model.seen_spectrum(aim, probe, abs(a - b)) for a in offsets] for b in offsets]
    spectra = np.einsum("si,sj,ijlgk->lgsk", weights, weights, np.array(pairs), optimize=True)
    return np.ascontiguousarray(spectra, dtype=np.float32)
