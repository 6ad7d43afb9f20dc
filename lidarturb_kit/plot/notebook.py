"""Loading the scripts that draw figures in a notebook."""

import os
from functools import cache

from lidarturb_kit.core.bundled import STAGE_VARIABLE


@cache
def start_notebook() -> None:
    """From the installed packages, not from the network. A report's page brings its own."""
    from IPython import get_ipython

    if get_ipython() is not None and STAGE_VARIABLE not in os.environ:
        import holoviews as hv

        hv.extension("bokeh", inline=True, logo=False)
