"""One method's product with what lies behind a cell, and several methods over each other."""

from contextlib import suppress

import panel as pn
import xarray as xr

from lidarturb_kit.core.beams import beam_names, one_beam
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.explorer.canvas import PictureCanvas
from lidarturb_kit.explorer.cell_charts import cell_charts
from lidarturb_kit.explorer.chart_row import ChartRow
from lidarturb_kit.explorer.controls import offer, parameters_of
from lidarturb_kit.explorer.cursor import Cursor, cell_at, cell_sentence, moment_of
from lidarturb_kit.explorer.page import WIDE, Act, TextLine
from lidarturb_kit.explorer.study import Study, is_provisional
from lidarturb_kit.plot import products as charts
from lidarturb_kit.plot import style
from lidarturb_kit.plot.shapes import Chart, Picture
from lidarturb_kit.plot.style import clock_span
from lidarturb_kit.plot.thinning import window_medians
from lidarturb_kit.rays.scans import Scan
from lidarturb_kit.settings import METHOD, METHODS
from lidarturb_kit.summary import BEST, headline

# The quantities that several methods give, and those methods.
SHARED = {
    name: [method.name for method in METHODS if name in method.comparable]
    for name in dict.fromkeys(("ww", "epsilon", *(x for m in METHODS for x in m.comparable)))
}
_NARROW = {"margin": (5, 5), "align": "center"}
_HEIGHT = 225
_PROVISIONAL = "the rest of the day can still change it, above all its flags and intervals."


class TurbulenceTab:
    def __init__(self, act: Act) -> None:
        self.method = pn.widgets.Select(width=130, **_NARROW)
        self.variable = pn.widgets.Select(width=200, **_NARROW)
        self.beam = pn.widgets.Select(width=230, visible=False, **_NARROW)
        self.flagged = pn.widgets.Checkbox(label="Show flagged", **_NARROW)
        self.canvas = PictureCanvas(_HEIGHT, lambda x, y: act(lambda: self._tapped(x, y)))
        self.profile = ChartRow(_HEIGHT, width=220, margin=0)
        self.readout = TextLine(min_height=36)
        self.cell = ChartRow(_HEIGHT - 15, count=3)
        self.layout = pn.Column(
            pn.Row(self.method, self.variable, self.beam, self.flagged),
            pn.Row(self.canvas.pane, self.profile.layout, **WIDE),
            self.readout.pane,
            self.cell.layout,
            **WIDE,
        )
        self.is_complete = True
        for widget in (self.method, self.variable, self.beam, self.flagged):
            widget.param.watch(lambda _: act(lambda: None), "value")

    def open(self, study: Study, cursor: Cursor) -> None:
        self.study, self.cursor = study, cursor
        stares = bool(study.groups) and study.groups[0].kind == Scan.STARE
        fitting = [name for name in study.methods if METHOD[name].needs_wind == stares]
        wanted = [self.method.value, *study.settings.methods, BEST, *fitting]
        offer(self.method, study.methods, next((m for m in wanted if m in study.methods), None))
        self._drawn_method = None
        self.clear()

    def clear(self) -> None:
        self.canvas.clear()
        self.profile.show([])
        self.cell.show([])
        self.readout.say("")

    def complete(self) -> None:
        if self.method.value:
            self.study.whole_day(self.method.value)

    def draw(self) -> None:
        study, method, cursor = self.study, self.method.value, self.cursor
        if method is None:
            self.readout.say("No method applies to these data. The notes say what each needs.")
            return
        study.methods_on_view = len(study.sources(method)) or 1
        window, whole = study.window(method, cursor.moment), study.at_hand(method)
        self.is_complete = whole is not None
        pictured = study.latest.get(method, window)
        nothing = f"{method} has no data from {clock_span(study.window_at(cursor.moment))}."
        self.beam.visible = pictured is not None and "beam" in pictured.dims
        if self.beam.visible and pictured is not None:
            offer(self.beam, beam_names(pictured), self.beam.value)
            pictured, window = self._of_beam(pictured), self._of_beam(window)
        if pictured is None:
            self.clear()
            self.readout.say(f"{nothing} Press Compute the whole day to see where it has.")
            return
        name = self._variable_of(pictured)
        self._draw_picture(pictured, name, earlier=whole is None and method in study.latest)
        if window is None:
            self.canvas.mark([(cursor.ms, cursor.height)])
            self.profile.show([Chart("Profile", "", "")])
            self.cell.show([])
            self.readout.say(nothing)
            return
        cell = cell_at(window, cursor)
        centre = style.milliseconds(window["time"].values)[cell["time"]]
        self.canvas.mark([(float(centre), float(charts.heights(window)[cell["height"]]))])
        sentence, title = cell_sentence(window, name, cursor), "Profile"
        if is_provisional(window):
            sentence, title = f"{sentence}\nProvisional: {_PROVISIONAL}", "Provisional"
        self.readout.say(sentence)
        profile = charts.empty_cut(title, window, name, profile=True)
        cut, hide = window.isel(time=cell["time"]), not self.flagged.value
        profile.curves = charts.cut_curves(cut, name, "usable", style.BLUE, hide_flagged=hide)
        profile.curves += charts.truth_curves(cut, name, study.day.truth)
        self.profile.show([profile], study.day.simulated)
        self.cell.show(cell_charts(study, window, name, cursor), study.day.simulated)

    @property
    def parameters(self) -> set[str]:
        return parameters_of(self.study, [self.method.value] if self.method.value else [])

    def rows(self) -> list[list[Picture | Chart]]:
        rows: list[list[Picture | Chart]] = [
            [*self.canvas.zoomed, *self.profile.charts],
            [*self.cell.charts],
        ]
        return [row for row in rows if row and self.canvas.picture]

    def _of_beam(self, product: xr.Dataset | None) -> xr.Dataset | None:
        """A window that was computed alone numbers its own beams, and may lack this one."""
        if product is None or self.beam.value not in (names := beam_names(product)):
            return None
        return one_beam(product, names.index(self.beam.value))

    def _variable_of(self, product: xr.Dataset) -> str:
        names, method = charts.results(product), self.method.value
        if METHOD[method].draws_on:  # it also names what the day's scans cannot give
            names = [name for name in names if product[name].count()] or names
        wanted = self.variable.value if self._drawn_method == method else headline(product)
        offer(self.variable, names, wanted)
        self._drawn_method = method
        return str(self.variable.value)

    def _draw_picture(self, product: xr.Dataset, name: str, *, earlier: bool) -> None:
        hide = not self.flagged.value
        start, end = style.milliseconds(self.study.bounds.ravel()[[0, -1]])

        def picture() -> Picture:
            made = charts.product_picture(product, name, (start, end), hide_flagged=hide)
            made.title, made.faded = f"{product.attrs['method']}: {made.title}", earlier
            if not self.is_complete:
                made.title += ", earlier settings" if earlier else ", this window only"
            return made

        made_from = (product.attrs["method"], product.attrs["settings"], product["time"].values[0])
        key = (made_from, name, self.beam.value, hide, earlier, self.is_complete)
        self.canvas.show(key, picture)

    def _tapped(self, x: float, y: float) -> None:
        self.cursor.moment, self.cursor.height = moment_of(x), float(y)


class CompareTab:
    def __init__(self, act: Act) -> None:
        self.variable = pn.widgets.Select(width=140, **_NARROW)
        self.methods = pn.widgets.CheckBoxGroup(inline=True, **_NARROW)
        self.flagged = pn.widgets.Checkbox(label="Show flagged", **_NARROW)
        self.plots = ChartRow(400, count=2)
        self.readout = TextLine()
        self.layout = pn.Column(
            pn.Row(self.variable, self.methods, self.flagged),
            self.plots.layout,
            self.readout.pane,
            **WIDE,
        )
        self.is_complete = True
        self.variable.param.watch(lambda _: act(self._offer_methods), "value")
        for widget in (self.methods, self.flagged):
            widget.param.watch(lambda _: act(lambda: None), "value")

    def open(self, study: Study, cursor: Cursor) -> None:
        self.study, self.cursor = study, cursor
        names = [name for name, methods in SHARED.items() if set(methods) & set(study.methods)]
        offer(self.variable, names, self.variable.value)
        self._offer_methods()
        self.clear()

    def clear(self) -> None:
        self.plots.show([])
        self.readout.say("")

    def complete(self) -> None:
        for method in self.methods.value:
            with suppress(NotApplicableError):  # `draw` says why
                self.study.whole_day(method)

    def draw(self) -> None:
        study, cursor, name = self.study, self.cursor, self.variable.value
        if name is None:
            self.readout.say("No method applies to these data.")
            return
        bounds, nothing = study.window_at(cursor.moment), xr.Dataset()
        profile = charts.empty_cut(clock_span(bounds), nothing, name, profile=True)
        series = charts.empty_cut(f"Nearest to {cursor.height:.0f} m", nothing, name, profile=False)
        lines = ["Bars are 90 % intervals."]
        self.is_complete, study.methods_on_view = True, max(len(self.methods.value), 1)
        for method in self.methods.value:
            try:
                lines += self._overlay(method, name, profile, series)
            except NotApplicableError as error:
                lines.append(str(error))
            else:
                if not any(c.label == method and profile.drawable(c).any() for c in profile.curves):
                    lines.append(f"{method} has no usable value in this window.")
        if not self.is_complete:
            series.blank = "Press Compute the whole day"
            lines.append("The time series holds only methods computed for the whole day.")
        if (truth := study.day.truth) is not None:
            here = {"time": cursor.moment, "height": cursor.height}
            for chart, along in ((profile, "height"), (series, "time")):
                cut = xr.Dataset(coords=here | {along: truth[along].values})
                chart.curves += charts.truth_curves(cut, name, truth)
        self.plots.show([profile, series], study.day.simulated)
        self.readout.say(" ".join(lines))

    @property
    def parameters(self) -> set[str]:
        return parameters_of(self.study, self.methods.value)

    def rows(self) -> list[list[Picture | Chart]]:
        return [[*self.plots.charts]] if self.plots.charts else []

    def _overlay(self, method: str, name: str, profile: Chart, series: Chart) -> list[str]:
        """Add a method's curves. Returns what has to be said about them."""
        study, hide = self.study, not self.flagged.value
        window, whole = study.window(method, self.cursor.moment), study.at_hand(method)
        self.is_complete &= whole is not None
        colour = style.COLOURS[SHARED[name].index(method) % len(style.COLOURS)]
        for product, chart, along in ((window, profile, "time"), (whole, series, "height")):
            if product is None or name not in product:
                continue
            index, label = cell_at(product, self.cursor)[along], method
            if along == "height":
                product, index = product.isel(height=[index]), 0
                label += f", {charts.heights(product)[0]:.0f} m"
            if "window" in product.dims:
                product, index = window_medians(product, [name], study.settings.window_s), 0
            cut = product.isel({along: index})
            chart.curves += charts.cut_curves(cut, name, label, colour, hide_flagged=hide)
        provisional = window is not None and is_provisional(window)
        in_blocks = window is not None and "window" in window.dims
        return [f"{method} is provisional: {_PROVISIONAL}"] * provisional + [
            f"For {method}, a point is the median of a window's usable blocks."
        ] * in_blocks

    def _offer_methods(self) -> None:
        able = [name for name in SHARED.get(self.variable.value, ()) if name in self.study.methods]
        first = [name for name in able if name in able[:2] or METHOD[name].reads == "sonic"]
        self.methods.param.update(options=able, value=first)
