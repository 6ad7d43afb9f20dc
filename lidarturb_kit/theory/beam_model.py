"""Mann's turbulence as a beam at any angle to the wind sees it.

Tables are on (`SCALES`, `SHEARS`, ...), for a variance of ``scale**(2/3)`` before the shear, as in
`mann`. A beam along the wind averages the very eddies that pass through it, and so loses far more
of the spectrum than one across the wind.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from lidarturb_kit.core.arrays import FloatArray
from lidarturb_kit.theory import mann
from lidarturb_kit.theory.averaging import Probe
from lidarturb_kit.theory.probe import beam_filter, boxcar_filter
from lidarturb_kit.theory.stare import FREQUENCIES

_LENGTHS = mann.LENGTH_POWERS[4:20]
SCALES = mann.SCALES[4:20]  # 3.7 m to 1.1 km
SHEARS = np.linspace(-5.0, 5.0, 9)
AZIMUTH_STEP = 10  # degrees between tables
_POWERS = np.arange(-62, 6)  # of `mann.RATIO`: 7e-6 to 2.6 cycles per metre
_REDUCED = mann.REDUCED_POWERS[:112]
_COARSE = 3  # the tensor is smooth, and is computed at one node in so many
_ACROSS_NODES = 10
SPEED_STEP = 1.03


class Aim(NamedTuple):
    """In whole degrees: a beam's angle from where the wind goes (0 to 180), and its elevation."""

    azimuth: int
    elevation: int


def seen_spectrum(aim: Aim, probe: Probe, separation: float) -> FloatArray:
    """Two-sided co-spectrum along the wind of two probes on the beam: (scale, shear, k1)."""
    aim, order = _first_quadrant(aim)
    return _seen_spectrum(aim, probe, separation)[:, ::order]


@lru_cache(maxsize=256)
def point_variance(aim: Aim) -> FloatArray:
    """Of the velocity along the beam, with nothing averaged: (scale, shear)."""
    aim, order = _first_quadrant(aim)
    plane = _plane_spectrum(aim)[::order].sum(axis=2, dtype=float)
    return np.outer(SCALES ** (2 / 3), 2 * np.log(mann.RATIO) * plane @ mann.RATIO**_REDUCED)


def stress_shape(shear: FloatArray) -> FloatArray:
    """uu, vv, ww, uv, uw and vw on a new last axis, for unit variance before the shear."""
    aims = (Aim(0, 0), Aim(90, 0), Aim(0, 90), Aim(0, 45))
    tables = (point_variance(aim)[0] / SCALES[0] ** (2 / 3) for aim in aims)
    uu, vv, ww, slanted = (np.interp(shear, SHEARS, table) for table in tables)
    return np.stack([uu, vv, ww, 0 * uu, slanted - (uu + ww) / 2, 0 * uu], axis=-1)


@lru_cache(maxsize=256)
def to_frequencies(speed_power: int, dwell: float) -> FloatArray:
    """On (k1, `FREQUENCIES`): takes a spectrum to that of rays in ``SPEED_STEP**speed_power``."""
    speed = SPEED_STEP**speed_power
    wanted = np.log(FREQUENCIES / speed) / np.log(mann.RATIO)
    weights = _along_wind()(np.clip(wanted, _POWERS[0], _POWERS[-1])).T * (wanted < _POWERS[-1])
    weights = np.where(abs(weights) > 1e-9, weights, 0)  # tiny numbers are slow
    return np.asarray(weights * boxcar_filter(FREQUENCIES, dwell) / speed, dtype=np.float32)


@cache
def _along_wind() -> CubicSpline:
    return CubicSpline(_POWERS, np.eye(len(_POWERS)))


def _first_quadrant(aim: Aim) -> tuple[Aim, int]:
    """Looking upwind, or down, is the same as reversing the shear."""
    mirrored = (aim.azimuth > 90) != (aim.elevation < 0)
    azimuth = min(aim.azimuth, 180 - aim.azimuth) * (aim.elevation < 90)
    return Aim(azimuth, abs(aim.elevation)), -1 if mirrored and aim.elevation < 90 else 1


def _vector(aim: Aim) -> FloatArray:
    turn, tilt = np.radians(aim)
    return np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])


@lru_cache(maxsize=1024)
def _seen_spectrum(aim: Aim, probe: Probe, separation: float) -> FloatArray:
    first, last = int(_REDUCED[0] - _LENGTHS[-1]), int(_REDUCED[-1] - _LENGTHS[0])
    fine, spline = mann.spline_weights(first, last)
    along, *across = _vector(aim)
    k1 = mann.RATIO ** _POWERS[:, None, None]
    on_beam = (along * k1 + np.hypot(*across) * np.array([fine, -fine])).astype(np.float32)
    seen = beam_filter(on_beam, *probe) * np.cos(2 * np.pi * separation * on_beam)
    weights = np.where(abs(seen) > 1e-12, seen, 0).reshape(-1, len(fine)) @ spline
    weights = np.where(abs(weights) > 1e-12, weights, 0).astype(np.float32)
    weights, plane, tables = weights.reshape(len(k1), 2, -1), _plane_spectrum(aim), []
    for length, scale in zip(_LENGTHS, SCALES, strict=True):
        own = weights[..., _REDUCED - length - first].reshape(len(k1), -1)
        # Below the table the spectrum is level.
        rows = plane.take(_POWERS + length - _REDUCED[0], axis=1, mode="clip")
        tables.append(np.einsum("gkp,kp->gk", rows, own) * mann.RATIO**length * scale ** (2 / 3))
    return np.array(tables, dtype=np.float32)


@lru_cache(maxsize=64)
def _plane_spectrum(aim: Aim) -> FloatArray:
    """On (`SHEARS`, k1, p): integrated across the plane of wind and beam, and over each step of p,
    the wave number in that plane across the wind, which runs up from 0 and then down from 0.
    """
    beam, nodes = _vector(aim).astype(np.float32), _REDUCED[::_COARSE]
    k1 = (mann.RATIO ** nodes[:, None, None]).astype(np.float32)
    p = np.array([k1.ravel(), -k1.ravel()])
    parts = mann.across_nodes(np.hypot(k1, p), _ACROSS_NODES)
    out, width, lifetime = (part.astype(np.float32) for part in parts)
    out = np.array([out, -out])
    lean = np.arctan2(beam[2], beam[1])
    cos, sin = np.cos(lean), np.sin(lean)
    k = np.array(np.broadcast_arrays(k1, p * cos - out * sin, p * sin + out * cos))
    coarse = [
        (mann.radial_spectrum(k, shear * lifetime, beam) * width).sum(axis=(0, 1))
        for shear in SHEARS.astype(np.float32)
    ]
    spline = CubicSpline(nodes, np.eye(len(nodes)))(_REDUCED)
    logs = np.einsum("ka,gasb,pb->gksp", spline, np.log(coarse), spline, optimize=True)
    plane = np.exp(logs) * mann.RATIO**_REDUCED * np.log(mann.RATIO)
    return np.asarray(plane.reshape(len(SHEARS), len(_REDUCED), -1), dtype=np.float32)
