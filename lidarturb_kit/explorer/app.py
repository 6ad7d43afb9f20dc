"""The explorer's page: the data to open, the time and height, the settings, and saving."""

from collections.abc import Callable, Mapping
from dataclasses import replace as replace_fields
from pathlib import Path
from typing import Any

import numpy as np
import panel as pn
import xarray as xr

from lidarturb_kit.core.errors import LidarTurbError
from lidarturb_kit.core.model import check_record, kind_of
from lidarturb_kit.day import PARAMETER_SUFFIXES, Day, day_of, read_day, settings_of
from lidarturb_kit.explorer import saving
from lidarturb_kit.explorer.controls import SIDE, Controls, count_to, offer
from lidarturb_kit.explorer.measurements_tab import MeasurementsTab
from lidarturb_kit.explorer.page import WIDE, Page, TextLine
from lidarturb_kit.explorer.picker import Picker
from lidarturb_kit.explorer.product_tabs import CompareTab, TurbulenceTab
from lidarturb_kit.explorer.source import (
    HOW_TO_FETCH,
    days_on_offer,
    first_cursor,
    fullest_day,
    levels_of,
    settings_for,
)
from lidarturb_kit.explorer.study import Study, needs_reading
from lidarturb_kit.io.paths import Paths, as_paths
from lidarturb_kit.io.product_file import write_product
from lidarturb_kit.plot.drawing import drawn
from lidarturb_kit.plot.paper import save_rows
from lidarturb_kit.plot.style import clock_span, titled
from lidarturb_kit.settings import Settings, load_settings
from lidarturb_kit.summary import measured_sentences

_NOTICE = "border-left:4px solid #E69F00;background:#fff6e0;color:#222;padding:.3em .6em;"
_SCROLLING = "max-height:{}em;overflow-y:auto"
_TOP = {"margin": (4, 4), "align": "center"}


class Explorer:
    """What `explore` returns. `settings`, `product` and `save` serve code in later cells."""

    def __init__(
        self,
        path: Paths | xr.Dataset | Day | None,
        parameters: Mapping[str, Any],
        tell: Callable[[str], None] = lambda step: None,
    ) -> None:
        """``tell`` hears of each step of the first opening, when there is no page yet."""
        self._tell = tell
        self.study: Study | None = None
        self._parameters, self._busy = parameters, False
        self._catalogue: dict[str, Any] = {}
        self._given = path if isinstance(path, xr.Dataset | Day) else None
        if isinstance(path, xr.Dataset):  # refused here, since no typing in the page could mend it
            check_record(path, kind_of(path), "explore()")
        paths = [] if isinstance(path, xr.Dataset | Day) or not path else as_paths(path)
        widgets = pn.widgets
        self.path = widgets.TextInput(
            value=str(paths[0]) if len(paths) == 1 else "",
            placeholder="Folder, file or parameter file; then Enter",
            sizing_mode="stretch_width",
            **_TOP,
        )
        self.browse = widgets.Button(label="Browse", width=70, **_TOP)
        self.picker = Picker(self._act, self._open_picked)
        self.date = widgets.Select(width=115, **_TOP)
        self.target = widgets.TextInput(
            placeholder="name.yml .nc .csv .png .pdf .svg", width=215, **_TOP
        )
        self.replace = widgets.Checkbox(label="Replace", width=70, **_TOP)
        self.save_button = widgets.Button(label="Save", width=60, **_TOP)
        self.message = TextLine(_NOTICE + _SCROLLING.format(9))
        self.time = widgets.IntSlider(show_value=False, **SIDE)
        self.height = widgets.IntSlider(show_value=False, **SIDE)
        self.controls = Controls(lambda read: self._act(lambda: self._change(read())))
        self.whole_day = widgets.Button(label="Compute the whole day", color="primary", **SIDE)
        self.measurements, self.turbulence = MeasurementsTab(self._act), TurbulenceTab(self._act)
        self.compare, self.notes = CompareTab(self._act), TextLine(_SCROLLING.format(36))
        self.view = widgets.RadioButtonGroup(
            options=["Measurements", "Turbulence", "Compare", "Notes"],
            value="Turbulence",
            margin=(4, 5),
        )
        # All are in the page from the start: Panel styles a part added later from the network.
        tabs = (self.measurements, self.turbulence, self.compare)
        self._pages = [*(tab.layout for tab in tabs), self.notes.pane]
        self._body = pn.Row(
            pn.Column(self.time, self.height, self.controls.layout, self.whole_day),
            pn.Column(self.view, *self._pages, min_height=560, **WIDE),
            **WIDE,
        )
        saving_widgets = (self.target, self.replace, self.save_button)
        top = pn.Row(self.path, self.browse, self.date, *saving_widgets, **WIDE)
        self.layout = Page(top, self.picker.layout, self.message.pane, self._body, **WIDE)
        self._connect()
        given = self._given
        self._act(
            lambda: self._open(
                settings_for(paths, parameters) if given is None else settings_of(given, parameters)
            )
        )
        self._tell = self._show_step

    @property
    def settings(self) -> Settings:
        """The settings in force, for the open day."""
        return self._opened.settings

    def product(self, method: str | None = None) -> xr.Dataset:
        """A method's whole day under the settings in force; by default the chosen method's."""
        study, method = self._opened, method or self.turbulence.method.value
        if method not in study.methods:
            known = f"Choose from the methods that apply: {', '.join(study.methods) or 'none'}."
            raise LidarTurbError(study.refused.get(method, known))
        product = study.whole_day(method).copy(deep=True)
        return product.assign_attrs(settings=study.settings.model_dump_json())

    def save(self, path: Path | str, *, replace: bool = False) -> str:
        """Write the settings, the chosen method's data or the view's figure, by the name's ending.

        Returns a sentence on what was written.
        """
        study, (path,) = self._opened, as_paths(path)
        saving.check_target(path, self._inputs(), replace=replace)
        suffix = path.suffix.lower()
        if suffix in PARAMETER_SUFFIXES:
            saving.write_parameters(study.settings, path)
            return f"Saved the settings as {path}"
        if suffix in saving.DATA_SUFFIXES:
            product = self.product()
            (write_product if suffix == ".nc" else saving.write_table)(product, path)
            return f"Saved the whole day of {product.attrs['method']} as {path}"
        if (tab := self._tab) is not None:
            tab.complete()
            tab.draw()
        if tab is None or not tab.rows():
            raise LidarTurbError("This view has no figure to save. Choose another.")
        caption = study.day.date
        if tab is self.turbulence:
            caption += f", {tab.readout.text.partition(': ')[0]}"
        rows = [[drawn(replace_fields(x, simulated=False)) for x in row] for row in tab.rows()]
        save_rows(rows, path, titled(caption, study.day.simulated))
        return f"Saved the figure as {path}"

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return self.layout._repr_mimebundle_(include, exclude)

    def __panel__(self) -> Any:
        return self.layout

    @property
    def _opened(self) -> Study:
        if self.study is None:
            raise LidarTurbError(self.message.text or "No data are open.")
        return self.study

    @property
    def _tab(self) -> Any:
        return None if self.view.value == "Notes" else getattr(self, self.view.value.lower())

    def _inputs(self) -> list[Path]:
        """The files of every day on offer, and of the wind."""
        kinds = ((files.lidar, files.sonic, files.truth) for files in self._days.values())
        named = [
            path for path in (self.settings.wind, self.settings.truth) if isinstance(path, Path)
        ]
        named += [
            Path(x) for record in self._opened.day.records for x in record.attrs.get("inputs", [])
        ]
        return [*(Path(name) for day in kinds for names in day for name in names), *named]

    def _connect(self) -> None:
        def move_in_time() -> None:
            start, end = self._opened.bounds[self.time.value]
            self.cursor.moment = start + (end - start) / 2

        actions = {
            self.path: self._open_typed,
            self.browse: lambda: self.picker.toggle(next(iter(self._typed), Path())),
            self.date: lambda: self._open(load_settings(self._wanted, date=self.date.value)),
            self.time: move_in_time,
            self.height: lambda: setattr(self.cursor, "height", self._levels[self.height.value]),
            self.view: lambda: None,
            self.whole_day: lambda: self._tab.complete(),
            self.save_button: self._save_typed,
        }
        for widget, action in actions.items():
            event = "clicks" if isinstance(widget, pn.widgets.Button) else "value"
            widget.param.watch(lambda _, action=action: self._act(action), event)

    def _act(self, action: Callable[[], object]) -> None:
        """Do something and draw the result. Widgets that change meanwhile set off nothing."""
        if self._busy:
            return
        self._busy = True
        try:
            if self.study is not None:  # else the message says why nothing is open
                self.message.say("")
            self._attempt(action)
            self._body.visible = self.study is not None
            if self.study is not None and not self._attempt(self._draw) and self._tab:
                self._tab.clear()
        finally:
            self.message.pane.visible = bool(self.message.text)
            self._busy = False

    def _attempt(self, action: Callable[[], object]) -> bool:
        try:
            action()
        except Exception as error:  # a notebook would show nothing at all of a widget's error
            known = isinstance(error, LidarTurbError)
            text = str(error) if known else f"{type(error).__name__}: {error}"
            self.message.say("\n".join(dict.fromkeys(filter(None, (self.message.text, text)))))
            return False
        return True

    @property
    def _typed(self) -> list[Path]:
        # Windows puts quotes round a path that is copied from its file manager.
        text = self.path.value.strip().strip('"')
        return as_paths(text) if text else []

    def _show_step(self, step: str) -> None:
        self.message.say(f"{step} ...")
        self.message.pane.visible = True

    def _open_picked(self, path: Path) -> None:
        self.path.value = str(path)
        self._open_typed()

    def _open_typed(self) -> None:
        self.study = self._given = None
        offer(self.date, [])
        self._open(settings_for(self._typed, self._parameters))

    def _open(self, settings: Settings) -> None:
        self.study, self._body.loading = None, True
        given, tell, remarks = self._given, self._tell, []
        try:
            days = days_on_offer(settings, self._catalogue, tell) if given is None else {}
            if days:
                date = settings.date if settings.date in days else fullest_day(days)
                offer(self.date, list(days), date)
                if settings.date not in (None, date):
                    remarks.append(f"No file holds {settings.date}, so the fullest day is shown.")
                settings = load_settings(settings, date=date)
            self._days, self._wanted = days, settings
            if given is None:
                tell(f"Reading the files of {settings.date}" if days else "Simulating")
                study = Study(read_day(settings, days.get(settings.date or "")))
            else:
                study = Study(day_of(given, settings_of(given, settings)))
            if not days:
                offer(self.date, [study.day.date])
            self.date.disabled = not days
            self._levels = levels_of(study)
            self.cursor = first_cursor(study, self._levels)
            for tab in (self.measurements, self.turbulence, self.compare):
                tab.open(study, self.cursor)
            if study.day.rays is None or not study.methods:
                self.view.value = "Turbulence" if study.methods else "Measurements"
            self.study = study
            if not (self._typed or self._parameters or given is not None):
                remarks.append(f"With no files named, these data are simulated. {HOW_TO_FETCH}")
            if study.day.skipped:
                remarks.append("Some files were skipped. The notes say which, and why.")
            study.work_ahead(self.turbulence.method.value, tell)
        finally:
            self._body.loading = False
            self.message.say(" ".join(remarks))

    def _change(self, parameters: Mapping[str, Any]) -> None:
        study = self._opened
        settings = load_settings(study.settings, parameters)
        if not needs_reading(study.settings, settings):
            study.adopt(settings)
            self._wanted = settings
            return
        try:
            self._open(settings)
        except LidarTurbError:
            self._open(study.settings)
            raise

    def _save_typed(self) -> None:
        # A click can reach the kernel before the field that it left has reported its value.
        if not (name := (self.target.value_input or self.target.value).strip()):
            raise LidarTurbError("Type a file name beside the Save button, such as site.yml.")
        self.message.say(self.save(name, replace=self.replace.value))
        self.replace.value = False

    def _draw(self) -> None:
        study, cursor, tab = self._opened, self.cursor, self._tab
        self.controls.follow(study, set() if tab is None else tab.parameters)
        self.time.visible = self.height.visible = tab is not None
        bounds = study.bounds
        cursor.moment = np.clip(
            cursor.moment, bounds[0, 0], bounds[-1, 1] - np.timedelta64(1, "ms")
        )
        index = int(np.searchsorted(bounds[:, 1], cursor.moment, side="right"))
        count_to(self.time, len(bounds), index, clock_span(bounds[index]))
        level = int(np.abs(self._levels - cursor.height).argmin())
        count_to(self.height, len(self._levels), level, f"Height {cursor.height:.0f} m")
        for name, page in zip(self.view.options, self._pages, strict=True):
            page.visible = name == self.view.value
        if tab is None:
            self.notes.say(_notes(study))
        else:
            tab.draw()
        complete = tab is None or tab.is_complete
        self.whole_day.param.update(disabled=complete, visible=not complete)


def _notes(study: Study) -> str:
    day, products = study.day, study.latest.values()
    remarks = {
        kind: [*day.remarks(kind), *(x for p in products for x in p.attrs[kind].splitlines())]
        for kind in ("assumed", "notes")
    }
    lists = {
        "Assumed": remarks["assumed"],
        "Skipped files": day.skipped,
        "Notes": remarks["notes"],
        "Methods that these data do not allow": list(study.refused.values()),
    }
    parts = ["\n• ".join([title, *dict.fromkeys(lines)]) for title, lines in lists.items() if lines]
    return "\n\n".join([" ".join(measured_sentences(day)), *parts])
