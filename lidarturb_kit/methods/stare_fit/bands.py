"""The periodogram of a stare in bands, and what any covariance is expected to give in them.

Rays take consecutive slots of a grid, and only long gaps leave slots empty. That biases nothing,
because the expectation counts every pair of rays at its true separation in time.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray
from lidarturb_kit.theory.stare import SEPARATIONS

BANDS_PER_DECADE = 8
_HIGHEST_FREQUENCY = 20.0  # Hz
# A gap is long if it is this many times the step that nine steps in ten stay within.
_LONG_GAP = 5.0
_MAX_SLOTS_PER_RAY = 20
_TAPERED_SHARE = 0.05  # of a run of rays, at each end
# Up to this lag each pair is counted; beyond, the mean and spread of the separations suffice.
_EXACT_LAGS = 32


def band_edges(window_s: float) -> FloatArray:
    """Edges in Hz, even in the logarithm, from one cycle a window to past any ray rate."""
    count = np.ceil(BANDS_PER_DECADE * np.log10(window_s * _HIGHEST_FREQUENCY))
    return np.asarray(0.93 / window_s * 10 ** (np.arange(count + 1) / BANDS_PER_DECADE))


def bands_reached(edges: FloatArray, spectra: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The centres of the bands in which any of ``spectra`` (band, ...) has a value, and which."""
    reached = np.asarray(np.isfinite(spectra).reshape(len(spectra), -1).any(axis=1))
    reached[0] |= not reached.any()
    return np.sqrt(edges[:-1] * edges[1:])[reached], reached


@dataclass
class Periodogram:
    """On (gate, band), in m2 s-2: white noise gives its variance in every band."""

    power: FloatArray
    count: FloatArray  # independent Fourier coefficients in the band
    mean: FloatArray  # per gate, in m s-1
    variance: FloatArray  # per gate, as measured
    # Per gate. Single missing values spread this share of the variance evenly over the bands.
    leak: FloatArray
    # On (separation, band): times a covariance at `SEPARATIONS`, the expected power, leak aside.
    response: FloatArray
    own_response: dict[int, FloatArray]  # of each gate that has gaps of its own


class Sampling:
    """The times of one window's rays, in seconds, and the bands that they reach."""

    def __init__(self, seconds: FloatArray, edges: FloatArray) -> None:
        steps = np.diff(seconds)
        long = steps > _LONG_GAP * np.quantile(steps[steps > 0], 0.9)
        self.duration = float(seconds[-1] - seconds[0])
        self.finest_step = float(np.quantile(steps, 0.25))
        self.step = max(steps[~long].mean(), self.duration / len(steps) / _MAX_SLOTS_PER_RAY)
        # Uneven steps put most of the power into the few long ones, which leaves fewer samples.
        changes = steps[~long] ** (2 / 3)
        self._evenness = changes.mean() ** 2 / np.mean(changes**2)
        strides = np.where(long, np.maximum(np.rint(steps / self.step), 1), 1)
        self._slots = np.r_[0, np.cumsum(strides)].astype(int)
        runs = np.diff(np.r_[0, np.flatnonzero(long) + 1, len(seconds)])
        self._taper = np.concatenate([_split_cosine(length) for length in runs])
        self._span = int(self._slots[-1]) + 1
        self._size = fft.next_fast_len(self._span, real=True)

        frequency = fft.rfftfreq(self._size, self.step)
        band = np.searchsorted(edges, frequency, side="right") - 1
        inside = (band >= 0) & (band < len(edges) - 1)
        self.bands = np.unique(band[inside])
        member = (band[:, None] == self.bands).astype(float)
        self._width = member.sum(axis=0)
        self._band_mean = member / self._width
        # On (lag, band): the mean over the band of 2 cos(2 pi f lag), and 1 at lag 0.
        cosines = fft.fft(self._band_mean, self._size, axis=0).real[: self._span]
        self._both_ways = np.r_[1.0, np.full(self._span - 1, 2.0)]
        self._cosines = np.ascontiguousarray(cosines)
        self._separations = self._pair_separations(seconds)

    def periodogram(self, velocity: FloatArray) -> Periodogram:
        """Of each gate of ``velocity`` (ray, gate), less its mean. Each needs some valid rays."""
        valid = np.isfinite(velocity).T
        gappy = np.flatnonzero(~valid.all(axis=1))
        # Row 0 serves all complete gates.
        row = np.zeros(len(valid), dtype=int)
        row[gappy] = np.arange(len(gappy)) + 1
        tapers = np.vstack([self._taper, self._taper * valid[gappy]])
        energy = (tapers**2).sum(axis=1)
        # Taking off the mean takes this share of a white spectrum with it.
        removed = self._band_power(tapers) / tapers.sum(axis=1, keepdims=True) ** 2
        samples = self._evenness * energy**2 / (tapers**4).sum(axis=1)
        count = self._width * (1 - removed) * samples[:, None] / self._size

        taper = self._taper.astype(np.float32)
        series = np.where(valid, velocity.T, 0).astype(np.float32, order="C")
        mean = series @ taper / tapers.sum(axis=1)[row]
        series -= mean.astype(np.float32)[:, None]
        series *= taper * valid
        power = self._band_power(series) / (energy[:, None] * (1 - removed))[row]

        overlap = self._lagged_sums(tapers, tapers) / energy[:, None]
        leak = _jump_at_zero(overlap)
        overlap[:, 0] -= leak
        responses = [self._response(*pair) for pair in zip(overlap, removed, strict=True)]
        return Periodogram(
            power=power,
            count=count[row],
            mean=mean,
            variance=np.einsum("ij,ij->i", series, series) / energy[row],
            leak=leak[row],
            response=responses[0],
            own_response=dict(zip(gappy.tolist(), responses[1:], strict=True)),
        )

    def _response(self, overlap: FloatArray, removed: FloatArray) -> FloatArray:
        pairs = overlap * self._both_ways
        whole = self._separations @ (self._cosines * pairs[:, None])
        of_the_mean = np.outer(self._separations @ pairs, removed)
        return np.asarray((whole - of_the_mean) / (1 - removed))

    def _on_grid(self, series: FloatArray) -> FloatArray:
        if self._span == len(self._slots):
            return series
        grid = np.zeros((*series.shape[:-1], self._span), dtype=series.dtype)
        grid[..., self._slots] = series
        return grid

    def _band_power(self, series: FloatArray) -> FloatArray:
        transform = fft.rfft(self._on_grid(series), self._size)
        power = transform.real**2 + transform.imag**2
        return np.asarray(power @ self._band_mean.astype(power.dtype))

    def _lagged_sums(self, early: FloatArray, late: FloatArray) -> FloatArray:
        size = fft.next_fast_len(2 * self._span, real=True)
        first = fft.rfft(self._on_grid(early), size)
        second = first if late is early else fft.rfft(self._on_grid(late), size)
        return np.asarray(fft.irfft(first.conj() * second, size)[..., : self._span])

    def _pair_separations(self, seconds: FloatArray) -> sparse.csr_array:
        """On (separation, lag): how the pairs at each lag of the grid share out over time."""
        taper = self._taper
        delay = seconds - seconds[0] - self._slots * self.step
        powers = taper * delay ** np.arange(3)[:, None]
        sums = self._lagged_sums(powers[[0, 0, 1, 0, 2, 1]], powers[[0, 1, 0, 2, 0, 1]])
        pairs = np.maximum(sums[0], 1e-6)
        shift = (sums[1] - sums[2]) / pairs
        spread = np.sqrt(np.maximum((sums[3] + sums[4] - 2 * sums[5]) / pairs - shift**2, 0))
        far = np.arange(_EXACT_LAGS, self._span)
        centre = far * self.step + shift[far]
        half = np.full(len(far), 0.5)
        parts = [(far, centre + sign * spread[far], half) for sign in (-1, 1)]

        weight, time = self._on_grid(taper), self._on_grid(seconds)
        for lag in range(min(_EXACT_LAGS, self._span)):
            share = weight[lag:] * weight[: self._span - lag] / pairs[lag]
            real: BoolArray = share > 0
            apart = (time[lag:] - time[: self._span - lag])[real]
            parts.append((np.full(len(apart), lag), apart, share[real]))
        lags, apart, share = (np.concatenate(column) for column in zip(*parts, strict=True))
        return _share_out(lags, apart, share, self._span)


def _share_out(lags: IntArray, apart: FloatArray, share: FloatArray, span: int) -> sparse.csr_array:
    """Split each share between the two tabulated separations that enclose it."""
    last = len(SEPARATIONS) - 1
    position = np.interp(apart, SEPARATIONS, np.arange(last + 1))
    below = np.minimum(position.astype(int), last - 1)
    above = share * (position - below)
    places = (np.r_[below, below + 1], np.r_[lags, lags])
    return sparse.csr_array((np.r_[share - above, above], places), shape=(last + 1, span))


def _split_cosine(length: int) -> FloatArray:
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(from_end / (_TAPERED_SHARE * length), 1)) ** 2)


def _jump_at_zero(overlap: FloatArray) -> FloatArray:
    """By how much each row's overlap at lag 0 exceeds its trend, against that of row 0."""
    bend = overlap[:, 0] - 2 * overlap[:, 1] + overlap[:, 2]
    return np.asarray(np.clip(bend - bend[0], 0, 0.9))
