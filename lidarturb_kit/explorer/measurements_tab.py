"""The scan timeline, and one pattern's rays in their natural view."""

from collections.abc import Callable

import numpy as np
import panel as pn
import xarray as xr

from lidarturb_kit.core.arrays import SECOND, IntArray
from lidarturb_kit.explorer.canvas import PictureCanvas
from lidarturb_kit.explorer.chart_row import ChartRow
from lidarturb_kit.explorer.controls import count_to, offer
from lidarturb_kit.explorer.cursor import Cursor, moment_of, verdict
from lidarturb_kit.explorer.page import WIDE, Act, TextLine, one_way
from lidarturb_kit.explorer.study import Study
from lidarturb_kit.plot import rays as ray_pictures
from lidarturb_kit.plot.ray_charts import sine_chart, stare_series
from lidarturb_kit.plot.rays import Selection
from lidarturb_kit.plot.shapes import Chart, Picture
from lidarturb_kit.plot.style import clock_span
from lidarturb_kit.rays.geometry import beam_vectors
from lidarturb_kit.rays.inventory import ScanGroup
from lidarturb_kit.rays.scans import ZENITH, Scan, number_directions
from lidarturb_kit.views.live import LiveChart

QUANTITIES = {"Radial velocity": "radial_velocity", "Signal": "snr"}
_HEIGHT = 270
_SWEPT = (Scan.CONE, Scan.SECTOR, Scan.RHI)


class MeasurementsTab:
    def __init__(self, act: Act) -> None:
        narrow = {"margin": (5, 5), "align": "center"}
        self.pattern = pn.widgets.Select(width=200, **narrow)
        self.quantity = pn.widgets.Select(width=145, **narrow)
        self.part = pn.widgets.IntSlider(show_value=False, sizing_mode="stretch_width")
        self.flagged = pn.widgets.Checkbox(label="Show flagged", width=105, **narrow)
        self.timeline = pn.pane.Bokeh(**WIDE)
        self.canvas = PictureCanvas(_HEIGHT, lambda x, y: act(lambda: self._tapped(x, y)))
        self.side = ChartRow(_HEIGHT, width=290, margin=0)
        self.readout = TextLine(min_height=36)
        self.layout = pn.Column(
            self.timeline,
            pn.Row(self.pattern, self.quantity, self.flagged, self.part, **WIDE),
            pn.Row(self.canvas.pane, self.side.layout, **WIDE),
            self.readout.pane,
            **WIDE,
        )
        self._act = act
        for widget in (self.pattern, self.quantity, self.flagged):
            widget.param.watch(lambda _: act(lambda: None), "value")
        self.part.param.watch(lambda _: act(self._part_chosen), "value")

    def open(self, study: Study, cursor: Cursor) -> None:
        self.study, self.cursor, rays = study, cursor, study.day.rays
        self._groups = {group.name: group for group in study.groups}
        self._parts: dict[str, list[IntArray]] = {}
        self._beam = 0
        self._spot: tuple[float, float] | None = None
        offer(self.pattern, list(self._groups), self.pattern.value)
        present = [label for label, name in QUANTITIES.items() if rays is not None and name in rays]
        offer(self.quantity, present, self.quantity.value)
        self.clear()
        self.timeline.object = None
        if rays is not None:
            chart = ray_pictures.timeline(rays, study.groups)
            self._rows = list(chart.y_ticks.values())
            live = LiveChart(chart, 75 + 13 * len(self._rows))
            live.fill(chart)
            one_way((drawn := live.drawn).references())
            drawn.on_event("tap", lambda tap: self._act(lambda: self.choose_scan(tap.x, tap.y)))
            self.timeline.param.update(object=drawn, height=drawn.height)

    def choose_scan(self, ms: float, row: float | str) -> None:
        """Go to a place on the timeline, whose rows count from the bottom."""
        names = self._rows
        chosen = row if isinstance(row, str) else names[round(np.clip(row, 0, len(names) - 1))]
        self.pattern.value, self.cursor.moment = chosen, moment_of(ms)

    def clear(self) -> None:
        self.canvas.clear()
        self.side.show([])
        self.readout.say("")

    def draw(self) -> None:
        if self.study.day.rays is None:
            self.readout.say("There are no lidar data.")
            return
        group = self._groups[self.pattern.value]
        self.part.visible = group.kind in (*_SWEPT, Scan.BEAMS)
        charts = self._draw_sweep(group) if group.kind in _SWEPT else self._draw_beam(group)
        self.side.show(charts, self.study.day.simulated)
        self.side.layout.visible = bool(charts)

    def complete(self) -> None:
        self.study.day_rays()

    @property
    def is_complete(self) -> bool:
        return self.canvas.picture is None or not self.canvas.picture.faded

    @property
    def parameters(self) -> set[str]:
        """Those that act on what is shown."""
        return set() if self.study.day.rays is None else {"window", "min_snr_db", "spike_rule"}

    def rows(self) -> list[list[Picture | Chart]]:
        return [[*self.canvas.zoomed, *self.side.charts]] if self.canvas.picture else []

    def _show(self, make: Callable[[Selection], Picture], *, faded: bool = False) -> None:
        chosen = self._chosen

        def picture() -> Picture:
            made = make(chosen)
            made.faded, made.title = faded, made.title + " with the first screening" * faded
            return made

        screening = None if faded else self.study.settings.screening
        key = (chosen.title, chosen.name, chosen.hide_flagged, screening)
        self.canvas.show(key, picture)

    def _draw_sweep(self, group: ScanGroup) -> list[Chart]:
        assert self.study.day.rays is not None
        time = self.study.day.rays["time"].values
        index = self._nearest_sweep(group)
        sweep = group.sweeps[index]
        count_to(self.part, len(group.sweeps), index, f"Sweep {index + 1} of {len(group.sweeps)}")
        start, end = time[sweep[[0, -1]]]
        rays, members = self.study.rays(start, end + SECOND), sweep - np.searchsorted(time, start)
        self._select(rays, members, f"{group.name}, {str(start)[11:19]} UTC")
        if group.kind == Scan.RHI:
            self._show(ray_pictures.section_picture)
            self._read_out(self._spot, "")
            return []
        self._show(ray_pictures.plan_picture)
        chart, sentence = sine_chart(rays, members, self.cursor.height)
        self._read_out(self._spot, sentence)
        return [chart]

    def _draw_beam(self, group: ScanGroup) -> list[Chart]:
        study, at_hand = self.study, self.study.screening_at_hand
        rays = study.day_rays() if at_hand else study.day.rays
        assert rays is not None
        beams, title = self._beams(group), group.name
        members = beams[self._beam % len(beams)]
        azimuth, elevation = (rays[name].values[members[0]] for name in ("azimuth", "elevation"))
        if group.kind == Scan.BEAMS:
            beam = "vertical beam" if elevation >= ZENITH else f"beam at {azimuth:.0f}°"
            title += f", {beam}"
            count_to(self.part, len(beams), self._beam % len(beams), beam.capitalize())
        self._select(rays, members, title)
        self._show(ray_pictures.time_height_picture, faded=not at_hand)
        self._read_out((self.cursor.ms, self.cursor.height), "")
        bounds = study.window_at(self.cursor.moment)
        window = study.rays(*bounds)
        if elevation >= ZENITH and group.kind == Scan.STARE:
            chart = stare_series(window, study.settings, self.cursor.height)
        elif group.kind == Scan.BEAMS:
            inside = group.rays - np.searchsorted(rays["time"].values, bounds[0])
            inside = inside[(inside >= 0) & (inside < window.sizes["time"])]
            chart = sine_chart(window, inside, self.cursor.height)[0]
        else:
            return []
        chart.title = f"{clock_span(bounds)}, {self.cursor.height:.0f} m"
        return [chart]

    def _select(self, rays: xr.Dataset, members: IntArray, title: str) -> None:
        name, flagged = QUANTITIES[self.quantity.value], self.flagged.value
        self._chosen = Selection(rays, members, title, name, not flagged, flagged)

    def _read_out(self, spot: tuple[float, float] | None, more: str) -> None:
        assert self.canvas.picture is not None
        self.canvas.mark([spot] if spot else [])
        sentence = "Click the picture for a value; drag to zoom."
        if spot:
            values, flags = self.canvas.picture.sample(*np.array(spot)[:, None])
            units = "dB" if self._chosen.name == "snr" else "m s⁻¹"
            sentence = f"At the marker: {values.item():.2f} {units}. {verdict(flags.item())}"
            if np.isnan(values.item()):
                sentence = "There is no value at the marker."
        self.readout.say(f"{sentence} {more}".strip())

    def _beams(self, group: ScanGroup) -> list[IntArray]:
        """The rays of each direction of fixed beams; of other patterns, all rays."""
        if group.name not in self._parts:
            rays = self.study.day.rays
            assert rays is not None
            members = np.sort(group.rays)
            numbers = np.zeros(len(members), dtype=int)
            if group.kind == Scan.BEAMS:
                angles = (rays[name].values[members] for name in ("azimuth", "elevation"))
                numbers = number_directions(beam_vectors(*angles))
            self._parts[group.name] = [members[numbers == n] for n in np.unique(numbers)]
        return self._parts[group.name]

    def _middles(self, group: ScanGroup) -> np.ndarray:
        assert self.study.day.rays is not None
        return self.study.day.rays["time"].values[[s[len(s) // 2] for s in group.sweeps]]

    def _nearest_sweep(self, group: ScanGroup) -> int:
        return int(np.abs(self._middles(group) - self.cursor.moment).argmin())

    def _part_chosen(self) -> None:
        group = self._groups[self.pattern.value]
        if group.kind == Scan.BEAMS:
            self._beam = self.part.value
        else:
            self.cursor.moment = self._middles(group)[self.part.value]

    def _tapped(self, x: float, y: float) -> None:
        kind, chosen = self._groups[self.pattern.value].kind, self._chosen
        self._spot = (x, y) if kind in _SWEPT else None
        if kind in (Scan.CONE, Scan.SECTOR):
            run = np.cos(np.radians(np.median(chosen.along("elevation"))))
            y = np.hypot(x, y) / run * chosen.rise
        elif kind != Scan.RHI:
            self.cursor.moment = moment_of(x)
        self.cursor.height = float(y)
