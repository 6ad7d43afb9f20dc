"""Choosing a file or a folder by clicks, on the machine where the kernel runs."""

from collections.abc import Callable
from pathlib import Path

import panel as pn

from lidarturb_kit.core.errors import FileError
from lidarturb_kit.explorer.page import WIDE, Act, TextLine

_MOST_ENTRIES = 1000  # a browser is slow to list an archive of years


class Picker:
    """A click on a folder enters it. ``chosen`` gets a clicked file, or the folder to open."""

    def __init__(self, act: Act, chosen: Callable[[Path], None]) -> None:
        self._chosen, self._folder = chosen, Path()
        self.place = TextLine(align="center")
        # Panel's own FileSelector asks the network for its styles.
        self.entries = pn.widgets.MultiSelect(size=10, **WIDE | {"margin": 4})
        self.whole = pn.widgets.Button(label="Open this folder", color="primary", margin=4)
        heading = pn.Row(self.whole, self.place.pane, **WIDE)
        self.layout = pn.Column(heading, self.entries, visible=False, **WIDE)
        self.entries.param.watch(lambda _: act(self._clicked), "value")
        self.whole.on_click(lambda _: act(lambda: self._choose(self._folder)))

    def toggle(self, near: Path) -> None:
        self.layout.visible = not self.layout.visible
        near = near.absolute()
        self._enter(next(path for path in (near, *near.parents) if path.is_dir()).resolve())

    def _enter(self, folder: Path) -> None:
        try:
            paths = [path for path in folder.iterdir() if not path.name.startswith(".")]
            names = [path.name + "/" * path.is_dir() for path in paths]
        except OSError as error:
            self.entries.value = []
            cause = f"it cannot be listed ({error.strerror})"
            raise FileError(folder, cause, "Choose another folder") from error
        # Bytes that are not text cannot be sent to the page.
        names = sorted(filter(str.isprintable, names), key=lambda x: (x[-1] != "/", x.lower()))
        self.entries.param.update(options=["../", *names[:_MOST_ENTRIES]], value=[])
        more = f" (the first {_MOST_ENTRIES} of {len(names)})" * (len(names) > _MOST_ENTRIES)
        self.place.say(f"{folder}{more}")
        self._folder = folder

    def _clicked(self) -> None:
        for name in self.entries.value[:1]:
            path = self._folder.parent if name == "../" else self._folder / name
            (self._enter if path.is_dir() else self._choose)(path)

    def _choose(self, path: Path) -> None:
        self.layout.visible = False
        self._chosen(path)
