"""The body of a HALO ``.hpl`` file, scanned byte by byte in compiled code."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from lidarturb_kit.core.arrays import FloatArray

_POWERS = 10.0 ** np.arange(-64, 65)
_MAX_COLUMNS = 6
_MAX_DIGITS = 18
_SHORTEST_GATE_LINE = 8
_NUL, _LF, _CR, _SPACE = 0, 10, 13, 32
_STAR, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _NINE, _E = b"*+,-.09e"


class Body(NamedTuple):
    pointing: FloatArray  # (ray, 5): decimal hour, azimuth, elevation, pitch and roll (or NaN)
    fields: list[FloatArray]  # velocity, SNR, backscatter and perhaps spectral width
    broken_rays: int
    stray_lines: int
    end: int  # where the scan stopped: the end, or the last line of a further header


def scan_body(data: bytes, start: int, gate_count: int) -> Body:
    """Every whole ray after ``start``."""
    # Pages that no ray reaches are never touched, so the generous size costs nothing.
    capacity = (len(data) - start) // (_SHORTEST_GATE_LINE * gate_count) + 1
    pointing = np.empty((capacity, 5))
    velocity, snr, backscatter, width = (
        np.empty((capacity, gate_count), dtype=np.float32) for _ in range(4)
    )
    text = np.frombuffer(data, dtype=np.uint8)
    count, has_width, broken, stray, end = _scan(
        text, start, pointing, velocity, snr, backscatter, width
    )
    fields = [velocity, snr, backscatter, width][: 4 if has_width else 3]
    return Body(pointing[:count], [field[:count] for field in fields], broken, stray, end)


@njit(cache=True, nogil=True, forceinline=True)
def _byte(text: NDArray[np.uint8], at: int) -> int:
    # An unsigned index spares the test for a negative one.
    return int(text[np.uint64(at)]) if at < len(text) else _NUL


@njit(cache=True, nogil=True, forceinline=True)
def _number(text: NDArray[np.uint8], at: int) -> tuple[float, int, int]:
    """The value (NaN if it is none), its form, and the position after it.

    The form is 0 for an integer, else 1 + the decimals, plus 100 with an exponent.
    """
    byte = _byte(text, at)
    negative = byte == _MINUS
    if negative or byte == _PLUS:
        at += 1
        byte = _byte(text, at)
    first, mantissa, form, exponent = at, 0, 0, 0
    while _ZERO <= byte <= _NINE:
        mantissa = mantissa * 10 + byte - _ZERO
        at += 1
        byte = _byte(text, at)
    digits = at - first
    if byte == _POINT or byte == _COMMA:  # noqa: SIM109
        at += 1
        first, byte = at, _byte(text, at)
        while _ZERO <= byte <= _NINE:
            mantissa = mantissa * 10 + byte - _ZERO
            at += 1
            byte = _byte(text, at)
        exponent, form, digits = first - at, 1 + at - first, digits + at - first
    valid = 0 < digits <= _MAX_DIGITS
    if byte | 32 == _E:
        at += 1
        byte = _byte(text, at)
        sign = -1 if byte == _MINUS else 1
        if byte == _MINUS or byte == _PLUS:  # noqa: SIM109
            at += 1
            byte = _byte(text, at)
        first, power = at, 0
        while _ZERO <= byte <= _NINE:
            power = power * 10 + byte - _ZERO
            at += 1
            byte = _byte(text, at)
        valid = valid and 0 < at - first <= 3
        exponent, form = exponent + sign * power, form + 100
    if byte > _SPACE or not valid or not -64 <= exponent <= 20:
        while _byte(text, at) > _SPACE:
            at += 1
        return np.nan, -1, at
    value = mantissa * _POWERS[np.uint64(exponent + 64)]
    return -value if negative else value, form, at


@njit(cache=True, nogil=True)
def _scan(
    text: NDArray[np.uint8],
    at: int,
    pointing: FloatArray,
    velocity: FloatArray,
    snr: FloatArray,
    backscatter: FloatArray,
    width: FloatArray,
) -> tuple[int, bool, int, int, int]:
    gate_count = velocity.shape[1]
    values = np.empty(_MAX_COLUMNS)
    ray = broken = stray = columns = previous_form = 0
    gate = -1  # the gate expected next; -1 between rays, -2 in the rest of a broken ray
    has_width = False
    while at < len(text):
        line, count, first_form, form, clean, closed = at, 0, 0, 0, True, True
        while True:
            byte = _byte(text, at)
            if byte > _SPACE:
                value, form, at = _number(text, at)
                clean = clean and form >= 0 and count < _MAX_COLUMNS
                values[min(count, _MAX_COLUMNS - 1)] = value
                first_form = form if count == 0 else first_form
                count += 1
                closed = _byte(text, at) != _NUL
                continue
            at += 1
            if byte == _LF or byte == _CR or byte == _NUL:  # noqa: SIM109
                break
        if count == 0:
            continue
        if clean and first_form == 0 and gate >= 0 and values[0] == gate:
            columns = count if gate == 0 else columns
            # A number with nothing after it may be cut; it is whole if written like the last.
            cut = (not closed and form != previous_form and gate > 0) or (
                gate == gate_count - 1
                and count == 4
                and abs(values[3]) >= 0.1
                and (not closed or form < 100 <= previous_form)
            )
            if count == columns and 4 <= count <= 5 and not cut:
                velocity[ray, gate] = values[1]
                snr[ray, gate] = values[2] - 1
                backscatter[ray, gate] = values[3]
                if count == 5 and not has_width:
                    width[:ray] = np.nan
                    has_width = True
                if has_width:
                    width[ray, gate] = values[4] if count == 5 else np.nan
                previous_form = form
                gate += 1
                if gate == gate_count:
                    ray, gate = ray + 1, -1
                continue
        if gate >= 0:
            broken, gate = broken + 1, -2
        if _byte(text, line) == _STAR and _byte(text, line + 3) == _STAR:
            return ray, has_width, broken, stray, line
        is_ray_line = clean and first_form > 0 and (count == 3 or count == 5)
        if is_ray_line and 0 <= values[0] < 48 and abs(values[1]) <= 720 and abs(values[2]) <= 200:
            values[count:] = np.nan
            pointing[ray] = values[:5]
            gate = 0
        elif gate == -1:
            stray += 1
    return ray, has_width, broken + (gate >= 0), stray, len(text)
