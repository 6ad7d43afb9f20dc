"""The cross-periodogram of a beam's gates in bands, and what any spectrum gives in them.

Rays take consecutive slots of a grid, and only long gaps leave slots empty. That biases nothing,
because the expectation counts every pair of rays at its true separation in time.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from lidarturb_kit.core.arrays import BoolArray, FloatArray, IntArray
from lidarturb_kit.theory.stare import SEPARATIONS, fourier_transform

BANDS_PER_DECADE = 8
_HIGHEST_FREQUENCY = 20.0  # Hz
# A gap is long if it is this many times the step that nine steps in ten stay within.
_LONG_GAP = 5.0
_MAX_SLOTS_PER_RAY = 20
_TAPERED_SHARE = 0.05  # of a run of rays, at each end
# Up to this lag each pair is counted; beyond, the mean and spread of the separations suffice.
_EXACT_LAGS = 32
_FEW_PAIRS = 0.01  # of those at lag 0


def band_edges(window_s: float) -> FloatArray:
    """Edges in Hz, even in the logarithm, from one cycle a window to past any ray rate."""
    count = np.ceil(BANDS_PER_DECADE * np.log10(window_s * _HIGHEST_FREQUENCY))
    return np.asarray(0.93 / window_s * 10 ** (np.arange(count + 1) / BANDS_PER_DECADE))


class Periodogram(NamedTuple):
    """Of groups of gates, in m2 s-2: white noise gives its variance in every band."""

    power: np.ndarray  # complex, on (group, gate, gate, band)
    coefficients: FloatArray  # on (group, band): how many independent ones each band holds
    mean: FloatArray  # on (group, gate), in m s-1
    # On (group, 2, band, band): how missing values spread the real and the imaginary part of each
    # band over the others. None if no value is missing.
    leakage: FloatArray | None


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
        self.band_starts = edges[self.bands]
        member = (band[:, None] == self.bands).astype(float)
        self._parts = [slice(*np.searchsorted(band, [each, each + 1])) for each in self.bands]
        self._width = member.sum(axis=0)
        self._band_mean = member / self._width
        # On (2, lag, band): the band's mean of cos(2 pi f lag) and of sin(2 pi f lag).
        waves = fft.fft(self._band_mean, self._size, axis=0)
        self._waves = np.array([waves.real, -waves.imag])
        self.response = self._response(self._pair_separations(seconds))

    def periodogram(self, velocity: FloatArray, groups: IntArray) -> Periodogram:
        """Of ``velocity`` (ray, gate), for the gates in each row of ``groups``, less their means.

        A group uses the rays that all its gates have, and needs some.
        """
        series = np.ascontiguousarray(velocity.T, dtype=np.float32)[groups]
        valid = np.asarray(np.isfinite(series).all(axis=1))
        gappy = np.flatnonzero(~valid.all(axis=1))
        # Row 0 serves all complete groups.
        row = np.zeros(len(valid), dtype=int)
        row[gappy] = np.arange(len(gappy)) + 1
        tapers = np.vstack([self._taper, self._taper * valid[gappy]])
        energy = (tapers**2).sum(axis=1)
        taper_power = abs(self._transform(tapers)) ** 2
        removed = self._removed(taper_power)
        samples = self._evenness * energy**2 / (tapers**4).sum(axis=1)
        count = self._width * (1 - removed) * samples[:, None] / self._size

        taper = tapers.astype(np.float32)[row, None]
        series[gappy] = np.nan_to_num(series[gappy], posinf=0, neginf=0)
        mean = series @ taper.transpose(0, 2, 1) / taper.sum(axis=2, keepdims=True)
        transform = self._transform((series - mean) * taper)
        power = np.stack(
            [
                transform[..., part] @ transform[..., part].conj().transpose(0, 2, 1)
                for part in self._parts
            ],
            axis=-1,
        )
        power /= (self._width * energy[:, None] * (1 - removed))[row, None, None]
        leakage = self._leakage(taper_power / energy[:, None])[row] if len(gappy) else None
        return Periodogram(power, count[row], mean[..., 0], leakage)

    def _removed(self, taper_power: FloatArray) -> FloatArray:
        """Taking off the mean takes this share of a white spectrum with it."""
        return np.asarray(taper_power @ self._band_mean / taper_power[..., :1])

    def _response(self, separations: sparse.csr_array) -> np.ndarray:
        """On (`FREQUENCIES`, band): takes a two-sided cross-spectrum to its expected periodogram.

        The real part acts on the spectrum's real part, and the imaginary on its imaginary.
        """
        pairs = 2 * self._lagged_sums(self._taper, self._taper) / np.sum(self._taper**2)
        pairs[0] /= 2
        even, odd = (separations @ (x[: self._span] * pairs[:, None]) for x in self._waves)
        removed = self._removed(abs(self._transform(self._taper)) ** 2)
        even -= np.outer(separations @ pairs, removed)
        cosine, sine = fourier_transform()
        real = np.maximum(cosine @ even / (1 - removed), 0)
        return np.asarray(real + 1j * np.clip(sine @ odd, -real, real))

    def _leakage(self, taper_power: FloatArray) -> FloatArray:
        """Missing values thin the pairs at each lag, which convolves the spectrum."""
        pairs = fft.irfft(taper_power, self._size)
        # Lags that have few pairs to begin with tell nothing, and take the mean share.
        usual = pairs.sum(axis=1, keepdims=True) / pairs[0].sum()
        kept = ((pairs + _FEW_PAIRS * usual) / (pairs[0] + _FEW_PAIRS)).astype(np.float32)
        kept /= kept[:, :1]
        waves = self._waves.astype(np.float32)
        spread = np.array([(waves.transpose(0, 2, 1) * row) @ waves for row in kept])
        spread = spread * self._width[:, None]
        # White noise stays white, and no coherence can come to exceed 1.
        even = np.maximum(spread[:, :1], 0)
        spread = np.clip(spread, -even, even) / even.sum(axis=2, keepdims=True)
        return np.asarray(spread, dtype=np.float32)

    def _on_grid(self, series: FloatArray) -> FloatArray:
        if self._span == len(self._slots):
            return series
        grid = np.zeros((*series.shape[:-1], self._span), dtype=series.dtype)
        grid[..., self._slots] = series
        return grid

    def _transform(self, series: FloatArray) -> np.ndarray:
        return np.asarray(fft.rfft(self._on_grid(series), self._size))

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
