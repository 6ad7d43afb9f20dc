"""The Reynolds stress: its frame, what follows from it, its intervals and its place in a product.

A stress is an array whose last axis holds the six `COMPONENTS`, in m2 s-2. Any axes may come
before it: windows, heights, resamples.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lidarturb_kit.core.arrays import FloatArray, IntArray, finite_quantile, ratio
from lidarturb_kit.core.flags import Flag, flag_where
from lidarturb_kit.core.product import put
from lidarturb_kit.rays.screening import echo_limit
from lidarturb_kit.settings.screening import ScreeningSettings

COMPONENTS = ("uu", "vv", "ww", "uv", "uw", "vw")
VARIANCES = ("uu", "vv", "ww", "tke", "tke_corrected")
MIN_TI_SPEED = 1.0  # m s-1, as in Bonin et al. (2017)
RESAMPLES = 200
# A cell that lost more than this share of its rays is no longer a fair sample.
MAX_LOST_SHARE = 0.5

ECHOES = (Flag.CLOUD, Flag.PRECIPITATION, Flag.RANGE_FOLDED)
_LOSSES = (Flag.BLIND_ZONE, Flag.WEAK_SIGNAL, Flag.INSTRUMENT_STATUS, Flag.SPIKES)


def stress_coefficients(vectors: FloatArray) -> FloatArray:
    """What each component, in east, north and up, adds to a beam's variance: (beam, 6).

    Eq. 2 of Bonin et al. (2017).
    """
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z], axis=-1)


def rotate_to_wind(stress: FloatArray, u: ArrayLike, v: ArrayLike) -> FloatArray:
    """From east, north and up to x along the wind (u, v), y to its left and z up.

    ``u`` and ``v`` broadcast against the axes before the last. A missing horizontal variance
    does not spread to ww, uw or vw.
    """
    angle = np.arctan2(v, u)
    c, s = np.cos(angle), np.sin(angle)
    ee, nn, ww, en, ew, nw = np.moveaxis(stress, -1, 0)
    rotated = (
        ee * c**2 + nn * s**2 + 2 * en * c * s,
        ee * s**2 + nn * c**2 - 2 * en * c * s,
        ww,
        (nn - ee) * c * s + en * (c**2 - s**2),
        ew * c + nw * s,
        nw * c - ew * s,
    )
    return np.stack(np.broadcast_arrays(*rotated), axis=-1)


def turbulent_kinetic_energy(stress: FloatArray) -> FloatArray:
    """``(uu + vv + ww) / 2``, in m2 s-2, in any frame."""
    return np.asarray(stress[..., :3].sum(axis=-1) / 2)


def turbulence_intensity(uu: FloatArray, speed: ArrayLike) -> FloatArray:
    """``sqrt(uu) / U``. NaN for a negative variance, or a wind of `MIN_TI_SPEED` or less."""
    defined = (uu >= 0) & np.greater(speed, MIN_TI_SPEED)
    return np.where(defined, ratio(np.sqrt(np.abs(uu)), speed), np.nan)


def ti_interval(
    uu: tuple[FloatArray, FloatArray], speed: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """The interval of ti that follows from that of uu."""
    lower, upper = (turbulence_intensity(np.maximum(end, 0), speed) for end in uu)
    return lower, upper


def friction_velocity(uw: FloatArray, vw: FloatArray) -> FloatArray:
    """``(uw**2 + vw**2)**(1/4)``, in m s-1."""
    return np.asarray(np.sqrt(np.hypot(uw, vw)))


def stress_quantities(stress: FloatArray, speed: ArrayLike) -> dict[str, FloatArray]:
    """The six components of a stress in the wind's frame, with tke, ti and ustar, by name."""
    named = dict(zip(COMPONENTS, np.moveaxis(stress, -1, 0), strict=True))
    return named | {
        "tke": turbulent_kinetic_energy(stress),
        "ti": turbulence_intensity(named["uu"], speed),
        "ustar": friction_velocity(named["uw"], named["vw"]),
    }


def block_bootstrap(count: int, block: int, resamples: int = RESAMPLES) -> FloatArray:
    """How often each of ``count`` sweeps is drawn in each resample: (resample, sweep).

    Runs of ``block`` neighbours are drawn together, round a circle, to keep their correlation.
    ``weights @ values / count`` is then the mean of each resample. The draw is seeded: the same
    data always get the same interval.
    """
    starts = np.random.default_rng(count).integers(count, size=(resamples, -(-count // block), 1))
    drawn = ((starts + np.arange(block)) % count).reshape(resamples, -1)[:, :count]
    cells = (drawn + count * np.arange(resamples)[:, None]).ravel()
    return np.bincount(cells, minlength=resamples * count).reshape(resamples, count).astype(float)


def percentile_interval(resampled: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The 90 % interval of values on (resample, ...)."""
    return finite_quantile(resampled, 0.05), finite_quantile(resampled, 0.95)


def screen_flags(screen: IntArray, limits: ScreeningSettings) -> IntArray:
    """`Flag` bits for each gate, from the ``screen`` of a window's rays on (ray, gate).

    Cloud, rain and folded echoes flag a cell from their `echo_limit` on. The other reasons flag
    it once `MAX_LOST_SHARE` of the rays are lost, each if it accounts for a fair part of them.
    """
    count = max(len(screen), 1)
    shares = {
        reason: np.count_nonzero(screen & np.uint8(reason), axis=0) / count
        for reason in (*ECHOES, *_LOSSES)
    }
    depleted = np.count_nonzero(screen, axis=0) / count > MAX_LOST_SHARE
    fair_part = MAX_LOST_SHARE / len(_LOSSES)
    return flag_where(
        {reason: shares[reason] > echo_limit(reason, limits.max_echo_share) for reason in ECHOES}
        | {reason: depleted & (shares[reason] > fair_part) for reason in _LOSSES}
    )


def put_stresses(
    product: xr.Dataset,
    values: Mapping[str, FloatArray],
    flags: IntArray,
    *,
    speed: FloatArray,
    intervals: Mapping[str, tuple[FloatArray, FloatArray]] | None = None,
    further_flags: Mapping[str, IntArray] | None = None,
) -> None:
    """Add any of the `stress_quantities` and their ``_corrected`` values, all on (time, height).

    Each gets the cell's ``flags`` and its own ``further_flags``. A negative variance is flagged
    as non-physical, and so are the TKE and the ti that contain it. ti is flagged in weak wind.
    """
    for name, value in values.items():
        base = name.removesuffix("_corrected")
        kind = name.removeprefix(base)
        parts = {"tke": VARIANCES[:4], "ti": ("uu",)}.get(base, (base,) * (base in VARIANCES))
        # A corrected value is judged by the corrected components where there are any.
        contained = [values.get(part + kind, values.get(part, 0 * value)) for part in parts]
        own = flag_where(
            {
                Flag.NON_PHYSICAL: np.any(np.less(contained, 0), axis=0),
                Flag.WEAK_WIND: (speed <= MIN_TI_SPEED) & (base == "ti"),
            }
        )
        bits = flags | own | (further_flags or {}).get(name, 0)
        put(product, name, value, bits, interval=(intervals or {}).get(name))
