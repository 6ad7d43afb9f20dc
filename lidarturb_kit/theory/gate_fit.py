"""The most probable turbulence and noise of groups of gates, by Fisher scoring.

A group shares its integral scale, shear and wind speed. Each gate has a level of turbulence and a
noise of its own, because both change with height.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray
from lidarturb_kit.theory.gate_model import HIGHEST, LOWEST, GateModel
from lidarturb_kit.theory.whittle import Quadratic, whittle

# Places among a cell's parameters. All but the shear are logarithms. From LEVEL on come each gate's
# ``variance / scale**(2/3)`` before the shear, then each gate's noise variance.
SCALE, SHEAR, SPEED, LEVEL = range(4)
# Real lidars have about this much noise, in m2 s-2, that no SNR predicts.
NOISE_FLOOR = 0.002
# The search starts from these, and its prior is broad about them.
USUAL_SCALE, USUAL_SPEED = 100.0, 6.0
ANY_SCALE, ANY_SHEAR, ANY_SPEED, ANY_LEVEL = 4.0, 8.0, 1.0, 4.0  # standard deviations
_LEVEL_STEP = 0.7  # standard deviation from one gate to the next
# Student's t: heavy tails let a clear spectrum overrule a wrong SNR.
_PRIOR_FREEDOM = 4.0
# The prior of the scale fades below this share of the resolution, and above this of the record.
_SMALLEST_SHARE, _LARGEST_SHARE = 1 / 8, 1 / 3
_MAX_STEPS, _LONGEST_STEP, _SETTLED = 25, 1.5, 0.02
_LOG_RANGE = 25.0  # keeps levels and noise within single precision
LONGER_PULSE = 1.1  # the factor at which the model's slope against the pulse is taken


class Prior(NamedTuple):
    """What is known of each cell beforehand."""

    speed: FloatArray
    speed_spread: FloatArray  # standard deviation of its logarithm
    noise: FloatArray  # on (cell, gate); NaN where unknown
    noise_spread: float
    shortest: FloatArray  # length that the sampling resolves, in m
    longest: FloatArray  # length of air that passed, in m
    least_noise: float = NOISE_FLOOR


@dataclass
class GateFit:
    """Cells whose groups have one size. ``cells`` arguments are indices, and may repeat."""

    model: GateModel
    separation: IntArray  # on (cell, gate, gate): indices into the model's separations
    power: np.ndarray  # these three are as in `rays.periodogram.Periodogram`
    count: FloatArray
    leakage: FloatArray | None
    prior: Prior

    def __post_init__(self) -> None:
        self.size = size = self.power.shape[1]
        self.all = np.arange(len(self.power))
        self.levels, self.noises = LEVEL + np.arange(2 * size).reshape(2, size)
        self._lowest = np.r_[LOWEST, np.full(2 * size, -_LOG_RANGE)]
        self._highest = np.r_[HIGHEST, np.full(2 * size, _LOG_RANGE)]
        # With even spacing, many pairs of gates have the same separation in every cell.
        pairs = self.separation.reshape(len(self.all), -1)
        self._pairs, pair = np.unique(pairs, axis=1, return_inverse=True)
        self._pair = pair.reshape(size, size)
        self._power = np.ascontiguousarray(self.power.transpose(1, 2, 0, 3))
        self.start = self._first_guess()

    def best(self, start: FloatArray | None = None) -> tuple[FloatArray, Quadratic]:
        """The parameters of highest posterior density, and its shape there."""
        found = (self.start if start is None else start).copy()
        shape = self.posterior(found, self.all)
        stride = np.ones(len(found))
        for _ in range(_MAX_STEPS):
            step, _ = self.newton_step(found, shape)
            gain = -np.sum(step * shape.gradient, axis=1) / 2
            cells = np.flatnonzero(gain * stride > _SETTLED)
            if not len(cells):
                break
            trial = self.moved(found[cells], step[cells] * stride[cells, None])
            there = self.posterior(trial, cells)
            better = there.cost < shape.cost[cells]
            for old, new in zip((found, *shape), (trial, *there), strict=True):
                old[cells[better]] = new[better]
            stride[cells] = np.where(better, np.minimum(2 * stride[cells], 1), stride[cells] / 4)
        return found, shape

    def newton_step(
        self, at: FloatArray, shape: Quadratic, held: int | list[int] | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The step to the lowest point of ``shape``, and the covariance of what may move."""
        stuck: BoolArray = np.where(shape.gradient > 0, at <= self._lowest, at >= self._highest)
        if held is not None:
            stuck[:, held] = True
        free = ~(stuck[:, None] | stuck[..., None])
        covariance = free * np.linalg.inv(free * shape.curvature + _diagonal(stuck))
        step = -np.einsum("cij,cj->ci", covariance, shape.gradient)
        longest = abs(step).max(axis=1, keepdims=True)
        return step * (_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)), covariance

    def moved(self, at: FloatArray, step: FloatArray) -> FloatArray:
        return np.asarray(np.clip(at + step, self._lowest, self._highest))

    def posterior(self, at: FloatArray, cells: IntArray) -> Quadratic:
        turbulence, *slopes = self.turbulence(at, cells)
        data = self._whittle(at, cells, turbulence, slopes)
        return Quadratic(*map(np.add, data, self.prior_at(at, cells, self.prior)))

    def with_pulse(self, at: FloatArray, longer: GateModel) -> Quadratic:
        """The likelihood alone, with the relative change of the squared pulse as a first parameter.

        ``longer`` is the model for a `LONGER_PULSE`.
        """
        turbulence, *slopes = self.turbulence(at, self.all)
        change = (self.turbulence(at, self.all, longer)[0] - turbulence) / (LONGER_PULSE**2 - 1)
        return self._whittle(at, self.all, turbulence, [change, *slopes])

    def turbulence(
        self, at: FloatArray, cells: IntArray, model: GateModel | None = None
    ) -> np.ndarray:
        """The expected power without noise, and its three slopes: (4, gate, gate, cell, band)."""
        unit = (model or self.model).at(at[:, :LEVEL], self._pairs[cells])[..., :-1]
        if self.leakage is not None:
            flat, leakage = unit.reshape(len(cells), -1, unit.shape[-1]), self.leakage[cells]
            unit = (flat.real @ leakage[:, 0] + 1j * (flat.imag @ leakage[:, 1])).reshape(
                unit.shape
            )
        matrix = np.ascontiguousarray(unit.transpose(1, 2, 0, 3)).take(self._pair, axis=1)
        for gate in range(self.size - 1):
            matrix.imag[:, gate, gate + 1 :] *= -1  # the table is for the upper gate of a pair
        amplitude = np.exp(at[:, self.levels].T / 2).astype(np.float32)
        matrix *= (amplitude[:, None] * amplitude)[..., None]
        return matrix

    def noise(self, at: FloatArray) -> FloatArray:
        return np.asarray(np.exp(at[:, self.noises].T), dtype=np.float32)

    def _whittle(
        self, at: FloatArray, cells: IntArray, turbulence: np.ndarray, slopes: list[np.ndarray]
    ) -> Quadratic:
        power = self._power.take(cells, axis=2)
        return whittle(power, self.count[cells], turbulence, slopes, self.noise(at))

    def _first_guess(self) -> FloatArray:
        power = np.maximum(np.einsum("ciib->cib", self.power).real, 1e-10)
        weight = self.count[:, None] / self.count.sum(axis=1)[:, None, None]
        quiet = np.sum((power * weight)[..., -2:], axis=2) / weight[..., -2:].sum(axis=2)
        start = np.zeros((len(self.all), LEVEL + 2 * self.size))
        start[:, SCALE], start[:, SPEED] = np.log(USUAL_SCALE), np.log(self.prior.speed)
        start[:, self.noises] = np.log(np.fmin(0.7 * quiet, self.prior.noise + NOISE_FLOOR))
        start = self.moved(start, 0 * start)
        unit = self.turbulence(start, self.all)[0, 0, 0].real[:, None]
        signal = np.maximum(power - self.noise(start).T[..., None], 0.02 * power)
        weight = weight * (signal / power) ** 2
        level = np.sum(weight * signal / np.maximum(unit, 1e-10), axis=2) / weight.sum(axis=2)
        start[:, self.levels] = np.log(level)
        return self.moved(start, 0 * start)

    def prior_at(self, at: FloatArray, cells: IntArray, prior: Prior) -> Quadratic:
        spread = np.full(at.shape, np.inf)
        spread[:, :SPEED], spread[:, SPEED] = (ANY_SCALE, ANY_SHEAR), prior.speed_spread[cells]
        spread[:, self.levels] = ANY_LEVEL * np.sqrt(self.size)
        curvature = spread**-2
        gradient = (at - self.start[cells]) * curvature
        cost = ((at - self.start[cells]) / spread) ** 2 / 2

        # Even in the logarithm, but fading where the sampling cannot tell one value from another.
        for place, edge, steepness in (
            (SCALE, _SMALLEST_SHARE * prior.shortest[cells], -2),
            (SCALE, _LARGEST_SHARE * prior.longest[cells], 2),
            (self.noises, prior.least_noise, -1),
        ):
            beyond = steepness * (at[:, place] - np.log(edge))
            cost[:, place] += np.logaddexp(0, beyond)
            gradient[:, place] += steepness * expit(beyond)
            curvature[:, place] += expit(beyond) * (steepness**2 * expit(-beyond) + expit(beyond))

        noise = np.exp(at[:, self.noises])
        miss = np.log((noise + NOISE_FLOOR) / (prior.noise[cells] + NOISE_FLOOR))
        trust = np.isfinite(miss) / (prior.noise_spread**2 * _PRIOR_FREEDOM)
        miss, slope = np.nan_to_num(miss), noise / (noise + NOISE_FLOOR)
        pull = (_PRIOR_FREEDOM + 1) * trust / (1 + trust * miss**2)
        cost[:, self.noises] += (_PRIOR_FREEDOM + 1) / 2 * np.log1p(trust * miss**2)
        gradient[:, self.noises] += pull * miss * slope
        curvature[:, self.noises] += pull * slope**2

        steps = np.diff(np.eye(at.shape[1])[self.levels], axis=0) / _LEVEL_STEP
        return Quadratic(
            cost.sum(axis=1) + np.sum((at @ steps.T) ** 2, axis=1) / 2,
            gradient + at @ steps.T @ steps,
            _diagonal(curvature) + steps.T @ steps,
        )


def _diagonal(values: FloatArray | BoolArray) -> FloatArray:
    return np.asarray(values[..., None] * np.eye(values.shape[-1]))
