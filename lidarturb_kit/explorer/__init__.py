"""The explorer: a day's rays and products under widgets, in a running notebook.

`study` computes and remembers; `plot` says what to draw; `canvas` and `chart_row` put that in the
page; the tabs and `app` hold the widgets.
"""

from typing import Any

import xarray as xr
from IPython.core.getipython import get_ipython
from IPython.display import Pretty, display

from lidarturb_kit.day import Day
from lidarturb_kit.explorer.app import Explorer
from lidarturb_kit.io.paths import Paths
from lidarturb_kit.plot.drawing import start_notebook


def explore(path: Paths | xr.Dataset | Day | None = None, **parameters: Any) -> Explorer:
    """Look through lidar and sonic data. Make it the last line of a notebook's cell.

    Parameters
    ----------
    path : path, list of paths, xarray.Dataset or Day, optional
        Files, folders, globs, a parameter file, or data that are already open. Without any, a
        morning of the simulated demo day opens.
    **parameters
        As for `load_settings`, such as ``wind=7, window="10min"``.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> explorer = lt.explore(lt.run_simulation(lidars=[{"gates": 8}]).rays, wind=8)
    >>> explorer.product("variance").sizes["height"]
    8
    """
    start_notebook()
    if get_ipython() is None:
        return Explorer(path, parameters)
    line = display(Pretty("Opening ..."), display_id=True)
    try:
        return Explorer(path, parameters, lambda step: line.update(Pretty(f"{step} ...")))
    finally:
        line.update(Pretty(""))
