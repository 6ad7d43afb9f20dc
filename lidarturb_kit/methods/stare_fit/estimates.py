"""What the fit to a group of gates says of the one gate that its cell belongs to."""

from typing import NamedTuple

import numpy as np

from lidarturb_kit.core.arrays import FloatArray, IntArray
from lidarturb_kit.methods.stare_fit.posterior import Posterior
from lidarturb_kit.rays.gate_groups import Groups
from lidarturb_kit.theory import mann
from lidarturb_kit.theory.gate_fit import LEVEL, SCALE, SHEAR, SPEED, GateFit
from lidarturb_kit.theory.von_karman import dissipation_rate
from lidarturb_kit.theory.whittle import Quadratic, whitening

_TINY = 1e-12


class Spectra(NamedTuple):
    """As periodograms, on (cell, band)."""

    measured: FloatArray
    fitted: FloatArray
    # Of what is left of the gate's velocity after the best prediction from its neighbours.
    unshared: FloatArray
    unshared_fitted: FloatArray
    # Complex: the root of the coherence with the gate above (else below), and its phase.
    coherency: np.ndarray
    coherency_fitted: np.ndarray


def limits(
    fit: GateFit, chain: Posterior, own: IntArray, pulse_effects: FloatArray
) -> dict[str, FloatArray]:
    """Lower end, value and upper end of each quantity, on (3, cell).

    ``own`` is the gate's place in its group. ``pulse_effects`` (2, cell, parameter) are the changes
    that the two ends of the pulse's interval would make.
    """
    # Each quantity is a weighted sum of the parameters, plus a function of the shear.
    unit = np.eye(chain.mean.shape[-1])
    level, noise = unit[fit.levels[own], None], unit[fit.noises[own], None]
    shear = chain.mean[..., SHEAR]
    kept = np.log(mann.variance_ratio(shear))
    kept_slope = (np.log(mann.variance_ratio(shear + 0.01)) - kept)[..., None] / 0.01 * unit[SHEAR]
    sums = {
        "epsilon": (1.5 * level, 0.0, np.log(dissipation_rate(1, 1))),
        "ww": (level + 2 / 3 * unit[SCALE], 1.0, 0.0),
        # That of von Karman turbulence with the same ww and epsilon.
        "integral_scale": (unit[SCALE], 1.5, 0.0),
        "noise_variance": (noise, 0.0, 0.0),
        "wind_speed": (unit[SPEED], 0.0, 0.0),
        "shear_parameter": (unit[SHEAR], 0.0, 0.0),
    }
    found = {}
    for name, (weights, of_kept, offset) in sums.items():
        value = np.sum(weights * chain.mean, axis=-1) + of_kept * kept + offset
        slope = weights + of_kept * kept_slope
        lower, middle, upper = chain.quantiles(value, slope)
        of_pulse = np.sum(slope[:, 0] * pulse_effects, axis=-1)
        down = np.hypot(middle - lower, of_pulse.min(axis=0, initial=0))
        up = np.hypot(upper - middle, of_pulse.max(axis=0, initial=0))
        ends = np.array([middle - down, middle, middle + up])
        found[name] = ends if name == "shear_parameter" else np.exp(np.clip(ends, -60, 60))
    return found


def pulse_slope(groups: Groups, best: FloatArray, shape: Quadratic) -> FloatArray:
    """Of the parameters, against the relative change of the pulse's square."""
    row = groups.fit.with_pulse(best, groups.longer_pulse).curvature[:, 0]
    return -np.einsum("cij,cj->ci", groups.fit.newton_step(best, shape)[1], row[:, 1:])


def wind_departure(fit: GateFit, best: FloatArray, shape: Quadratic) -> FloatArray:
    """On (2, cell): the log of the stare's own wind over the prior's, and its inverse variance."""
    step, free = fit.newton_step(best, shape, held=SPEED)
    row, of_prior = shape.curvature[:, SPEED], fit.prior.speed_spread**-2
    information = row[:, SPEED] - of_prior - np.einsum("ci,cij,cj->c", row, free, row)
    information = np.maximum(information, 1e-3)
    moved = best[:, SPEED] - np.log(fit.prior.speed)
    gradient = shape.gradient[:, SPEED] - of_prior * moved + np.sum(row * step, axis=1)
    return np.array([moved - gradient / information, information])


def mirror_cost(fit: GateFit, best: FloatArray, shape: Quadratic) -> FloatArray:
    """The log likelihood by which the opposite shear fits worse."""
    mirrored = best.copy()
    mirrored[:, SHEAR] *= -1
    return fit.posterior(mirrored, fit.all).cost - shape.cost


def averaging_loss(fit: GateFit, at: FloatArray) -> FloatArray:
    """Share of the variance that pulse, gate and dwell remove."""
    seen = fit.model.at(at[:, :LEVEL], np.zeros((len(at), 1), dtype=int))[:, 0, 0, -1].real
    return np.asarray(1 - seen / np.exp(2 / 3 * at[:, SCALE]) / mann.variance_ratio(at[:, SHEAR]))


def spectra(fit: GateFit, at: FloatArray, own: IntArray) -> Spectra:
    cell, noise = fit.all, fit.noise(at)
    turbulence = fit.turbulence(at, cell)[0]
    fitted = np.moveaxis(turbulence, 2, 0) + (noise.T[:, None] * np.eye(fit.size))[..., None]
    whiten = whitening(turbulence, noise)
    # The gate's row of the inverse matrix takes out what its neighbours predict.
    row = np.einsum("kcb,kjcb->cjb", whiten[:, own, cell].conj(), whiten)
    unshared = 1 / row[cell, own].real
    left = np.einsum("cib,cijb,cjb->cb", row, fit.power, row.conj()).real * unshared**2

    upper = np.minimum(own + 1, fit.size - 1)
    lower = np.maximum(upper - 1, 0)

    def coherency(matrix: np.ndarray) -> np.ndarray:
        powers = matrix[cell, upper, upper].real.astype(float) * matrix[cell, lower, lower].real
        shared = matrix[cell, upper, lower] / np.sqrt(np.maximum(powers, _TINY**2))
        return np.asarray(shared if fit.size > 1 else shared * np.nan)

    return Spectra(
        np.maximum(fit.power[cell, own, own].real, _TINY),
        fitted[cell, own, own].real,
        np.maximum(left, _TINY),
        unshared,
        coherency(fit.power),
        coherency(fitted),
    )
