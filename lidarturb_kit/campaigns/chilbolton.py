"""Dissipation rates from two stares and a balloon, as in O'Connor et al. (2010)."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from lidarturb_kit.campaigns.second_lidar import Lidars, open_lidars
from lidarturb_kit.campaigns.shared import left_out
from lidarturb_kit.compare import compare_products
from lidarturb_kit.core.arrays import finite_median
from lidarturb_kit.core.errors import NotApplicableError
from lidarturb_kit.core.flags import Flag
from lidarturb_kit.core.product import put, usable
from lidarturb_kit.day import Day
from lidarturb_kit.methods import registry
from lidarturb_kit.rays.windows import cut_windows
from lidarturb_kit.settings import load_settings
from lidarturb_kit.views.product_view import truth_on
from lidarturb_kit.views.text import Text

PAPER = "O'Connor et al. (2010)"
METHODS = ("dissipation", "stare_fit")
_ROWS = (
    "Time between vertical rays (s)",
    "Gate length (m)",
    "Pulses per ray",
    "Samples per gate",
    "Nyquist velocity (m/s)",
)
INSTRUMENTS = {
    "Chilbolton": dict(zip(_ROWS, ("30", "36", "5 times 20000", "12", "10"), strict=True)),
    "London": dict(zip(_ROWS, ("4", "30", "20000", "6", "14"), strict=True)),
}
SHORT_BLOCK = {"rays": 4, "gates": 3}
SHORT, FIT = "4 rays by 3 gates", "stare_fit"
# The paper's convective boundary layer has more than this, in m2 s-3.
STRONG = 1e-4


@dataclass
class Study:
    day: Day
    lidars: Lidars
    # By lidar and kind of block: `dissipation` with the paper's screening.
    blocks: dict[str, dict[str, xr.Dataset]] = field(default_factory=dict)
    # By lidar and estimate: epsilon on the settings' windows.
    estimates: dict[str, dict[str, xr.Dataset]] = field(default_factory=dict)

    @property
    def usual(self) -> str:
        """The name of the settings' own block, by default the paper's ten rays."""
        block = self.day.settings.dissipation
        return f"{block.rays} rays" + f" by {block.gates} gates" * (block.gates > 1)

    def lacking(self, method: str, what: str) -> list[Text]:
        """A notice for each lidar that has no product of ``method``."""
        if not self.lidars.having(method):
            return [left_out(what, self.lidars.lack(method))]
        return [
            left_out(f"{what}, for {name}", f"The method {day.refused[method]}")
            for name, day in self.lidars.days.items()
            if method in day.refused
        ]


def open_study(day: Day) -> Study:
    """Both lidars' dissipation rates from both kinds of block, and from `stare_fit`."""
    study = Study(day, open_lidars(day, METHODS))
    for name, lidar in study.lidars.days.items():
        blocks = {}
        if "dissipation" in lidar.products:
            blocks[study.usual] = screen(lidar.products["dissipation"])
            short = load_settings(lidar.settings, dissipation=SHORT_BLOCK)
            if not registry.lacks("dissipation", lidar.rays, short, lidar.wind):
                product = registry.retrieve("dissipation", lidar.rays, short, lidar.wind)
                blocks[SHORT] = screen(product)
            study.blocks[name] = blocks
        found = {key: window_medians(each, day.settings.window_s) for key, each in blocks.items()}
        if FIT in lidar.products:
            found[FIT] = lidar.products[FIT]
        if found:
            study.estimates[name] = found
    return study


def screen(product: xr.Dataset) -> xr.Dataset:
    """A view without the flag of the block-length check, which the paper proposes but omits."""
    return product.assign(epsilon_flag=product["epsilon_flag"] & ~np.int32(Flag.UNRESOLVED))


def window_medians(product: xr.Dataset, window_s: int) -> xr.Dataset:
    """The median of each window's usable blocks, flagged unless they are most of its blocks."""
    bounds, parts = cut_windows(product["time"].values, window_s)
    fit = usable(product, "epsilon").values
    medians = xr.Dataset(
        coords={
            "time": bounds[:, 0] + (bounds[:, 1] - bounds[:, 0]) / 2,
            "time_bounds": (("time", "bounds"), bounds),
            "height": product["height"],
        },
        attrs=product.attrs,
    )
    few = [2 * np.isfinite(fit[part]).sum(axis=0) <= len(fit[part]) for part in parts]
    values = [finite_median(fit[part]) for part in parts]
    put(medians, "epsilon", values, np.where(few, Flag.SHORT_RECORD, 0))
    return medians


def against_sonic(study: Study, name: str) -> dict[str, xr.Dataset]:
    """A lidar's estimates against the sonic's spectral one; only those that have pairs."""
    sonic = study.day.products["sonic"]
    # The bins that a balloon only passes would take the nearest gate from those where it stays.
    sonic = sonic.assign(epsilon_spectral=usable(sonic, "epsilon_spectral"))
    pairs = {
        label: compare_products(product, sonic, "epsilon", reference_name="epsilon_spectral")
        for label, product in study.estimates[name].items()
        if product["epsilon"].count()
    }
    if found := {label: each for label, each in pairs.items() if each.sizes["pair"]}:
        return found
    raise NotApplicableError("Wherever it meets the sonic, one of the two is flagged.")


def over_truth(product: xr.Dataset, truth: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Usable epsilon over the true one: where the truth is above `STRONG`, and where not."""
    true = truth_on(product, truth["epsilon"]).values
    ratios = usable(product, "epsilon").values / np.where(true > 0, true, np.nan)
    known = np.isfinite(ratios)
    return ratios[known & (true > STRONG)], ratios[known & (true <= STRONG)]
