"""The widgets that change settings."""

from collections.abc import Callable, Mapping
from typing import Any

import panel as pn

from lidarturb_kit.explorer.study import Study
from lidarturb_kit.settings import METHOD
from lidarturb_kit.settings.parameter_file import read_assignment

WIDTH = 190
SIDE = {"width": WIDTH, "margin": (3, 8)}
_HALF = {"width": WIDTH // 2 - 4, "margin": (3, 0, 3, 8)}
_WINDOWS = ("1min", "2min", "5min", "10min", "15min", "20min", "30min", "60min", "120min")
_NOISE_LIMITS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
_SNR_RANGE = (-40.0, 0.0)
_MAX_LAG = 40


class Controls:
    """``change`` gets a function that gives the parameters to put on top of the settings."""

    def __init__(self, change: Callable[[Callable[[], Mapping[str, Any]]], None]) -> None:
        widgets = pn.widgets
        self.window = widgets.Select(label="Window", options=list(_WINDOWS), **_HALF)
        self.wind = widgets.TextInput(label="Wind (m/s, file)", placeholder="scans", **_HALF)
        self.min_snr = widgets.FloatSlider(label="Weakest signal (dB)", step=0.5, **SIDE)
        self.max_noise = widgets.Select(label="Noise (m²/s²)", **_HALF)
        self.spikes = widgets.Select(label="Spikes", options=["robust", "sigma", "none"], **_HALF)
        self.fixed_lags = widgets.Checkbox(label="Fix the variance fit's lags", **SIDE)
        self.lags = widgets.IntRangeSlider(
            label="Lags", start=1, end=_MAX_LAG, value=(1, 5), **SIDE
        )
        self.other = widgets.TextInput(label="Any parameter", placeholder="key=value", **SIDE)

        def lags() -> dict[str, Any]:
            return {"variance.lags": self.lags.value if self.fixed_lags.value else None}

        readers = {
            self.window: lambda: {"window": self.window.value},
            self.wind: lambda: {"wind": self.wind.value.strip() or None},
            self.min_snr: lambda: {"screening.min_snr_db": self.min_snr.value},
            self.max_noise: lambda: {"screening.max_noise_variance": self.max_noise.value},
            self.spikes: lambda: {"screening.spike_rule": self.spikes.value},
            self.fixed_lags: lags,
            self.lags: lags,
            self.other: lambda: read_assignment(text) if (text := self.other.value.strip()) else {},
        }
        for widget, read in readers.items():
            widget.param.watch(lambda _, read=read: change(read), "value")
        self.layout = pn.Column(
            pn.Row(self.window, self.wind),
            self.min_snr,
            pn.Row(self.max_noise, self.spikes),
            self.fixed_lags,
            self.lags,
            self.other,
        )

    def follow(self, study: Study, acting: set[str]) -> None:
        """Show the settings in force, as far as they are ``acting`` on the view."""
        settings, rays = study.settings, study.day.rays
        limits, lags = settings.screening, settings.variance.lags
        offer(self.window, list(dict.fromkeys((*_WINDOWS, settings.window))), settings.window)
        noise = limits.max_noise_variance
        offer(self.max_noise, sorted({*_NOISE_LIMITS, noise}), noise)
        self.wind.value = "" if settings.wind is None else str(settings.wind).removesuffix(".0")
        self.spikes.value = limits.spike_rule
        snr = limits.min_snr_db
        if snr is None:
            snr = _SNR_RANGE[0] if rays is None else float(rays.attrs["min_snr_db"])
        ends = {"start": min(snr, _SNR_RANGE[0]), "end": max(snr, _SNR_RANGE[1])}
        self.min_snr.param.update(value=snr, **ends)
        self.fixed_lags.value = bool(lags)
        if lags:
            self.lags.param.update(value=lags, end=max(lags[1], _MAX_LAG))
        self.window.visible, self.wind.visible = "window" in acting, "wind" in acting
        self.min_snr.visible = "min_snr_db" in acting and rays is not None and "snr" in rays
        self.max_noise.visible = "max_noise_variance" in acting
        self.spikes.visible = "spike_rule" in acting
        self.fixed_lags.visible = "lags" in acting
        self.lags.visible = "lags" in acting and bool(lags)


def parameters_of(study: Study, methods: list[str]) -> set[str]:
    """Which of the controls' parameters act on these methods."""
    acting = set()
    for method in (METHOD[name] for name in methods):
        if method.draws_on:  # it takes nothing from the variance's fit
            acting |= parameters_of(study, study.sources(method.name)) - {"lags"}
            continue
        acting |= {"window", "min_snr_db", "max_noise_variance", "spike_rule"} - set(method.ignores)
        if method.needs_wind:
            acting.add("wind")
        if "variance" in (method.options, *method.borrows):
            acting.add("lags")
    return acting


def offer(select: Any, options: list[Any], preferred: Any = None) -> None:
    """Give a Select new options, and the preferred one if it is among them."""
    value = preferred if preferred in options else next(iter(options), None)
    select.param.update(options=options, value=value)


def count_to(slider: Any, count: int, index: int, label: str) -> None:
    """Make an IntSlider stand at ``index`` of ``count`` things."""
    slider.param.update(end=max(count - 1, 1), value=index, disabled=count < 2, label=label)
