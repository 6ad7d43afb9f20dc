"""The lidar against the tower over all days, for the index."""

from pathlib import Path

import xarray as xr

from lidarturb_kit.core.errors import FileError
from lidarturb_kit.core.product import CELL
from lidarturb_kit.day import Day
from lidarturb_kit.io.product_file import open_product
from lidarturb_kit.io.product_folder import join_products
from lidarturb_kit.reports.bokeh_page import figure_json
from lidarturb_kit.reports.job import Outcome
from lidarturb_kit.reports.page import Page
from lidarturb_kit.settings import Settings
from lidarturb_kit.views import comparison, text
from lidarturb_kit.views.layout import filling

# Gates this far above the highest sonic can have no partner.
_HEIGHT_MARGIN = 200.0


def add_comparison(page: Page, out: Path, days: list[Outcome]) -> None:
    """Compare every lidar product with the sonics, over the days that have both."""
    products: dict[str, list[xr.Dataset]] = {}
    problems = []
    for day in days:
        names = [name for name in day.outputs if name.endswith(".nc")]
        if "sonic.nc" not in names or len(names) < 2:
            continue
        try:
            found = {Path(name).stem: open_product(out / day.date / name) for name in names}
        except FileError as error:
            problems.append(str(error))
            continue
        top = float(found["sonic"]["height"].max()) + _HEIGHT_MARGIN
        for method, product in found.items():
            products.setdefault(method, []).append(_near_the_tower(product, top))
    if not products and not problems:
        return
    parts = [text.heading(f"All {len(products.get('sonic', []))} days with a tower")]
    if problems:
        parts.append(text.bullets("Left out", problems))
    joined = {method: join_products(each_day) for method, each_day in products.items()}
    for piece in text.pieces(parts, comparison.section(Day(Settings(), products=joined))):
        if isinstance(piece, text.Text):
            page.add_html(piece.html)
        else:
            page.add_figure(figure_json(filling(piece)))


def _near_the_tower(product: xr.Dataset, top: float) -> xr.Dataset:
    """Only the cells that can be compared, so that a long campaign fits in memory."""
    names = [name for name, variable in product.data_vars.items() if variable.dims == CELL]
    low = product[names].assign_coords(time_bounds=product["time_bounds"])
    return low.isel(height=~(low["height"].values > top)).copy(deep=True)
