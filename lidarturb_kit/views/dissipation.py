"""The `dissipation` method beside `stare_fit`, and its checks over whole windows."""

from dataclasses import replace
from typing import Any

from lidarturb_kit.compare import compare_products
from lidarturb_kit.core.product import usable
from lidarturb_kit.day import Day
from lidarturb_kit.plot import pairs, products, style
from lidarturb_kit.plot.thinning import window_medians
from lidarturb_kit.views.layout import grid
from lidarturb_kit.views.product_view import product_view


def beside_the_fit(day: Day) -> list[Any]:
    """Both estimates of epsilon on one colour scale, as profiles, and against each other."""
    if (fit := day.products.get("stare_fit")) is None:
        return []
    medians = window_medians(day.products["dissipation"], ["epsilon"], day.settings.window_s)
    ratios = usable(medians, "epsilon") / usable(fit, "epsilon")
    if not ratios.count():
        return ["No cell has usable values from both this formula and the probe-aware fit."]
    low, middle, high = ratios.quantile([0.1, 0.5, 0.9]).values
    both = {"variance formula": medians, "probe-aware fit": fit}
    frame = products.product_picture(fit, "epsilon")
    pictures = [
        replace(
            frame,
            title=f"Dissipation rate, {label}",
            limits=day.settings.colour_scales.epsilon,
            sample=products.product_picture(x, "epsilon").sample,
        )
        for label, x in both.items()
    ]
    time = ratios["time"].values[ratios.count("height").values.argmax()]
    period = style.clock_span(fit["time_bounds"].sel(time=time).values)
    profiles = products.empty_cut(f"Profiles, {period}", fit, "epsilon", profile=True)
    for label, product in both.items():
        profiles.curves += products.cut_curves(product.sel(time=time), "epsilon", label)
    profiles.curves += products.truth_curves(fit.sel(time=time), "epsilon", day.truth)
    scatter = pairs.scatter({"one window and gate": compare_products(medians, fit, "epsilon")})
    return [
        f"Where both are usable ({int(ratios.count())} cells), a window's median block gives "
        f"{middle:.2g} times the probe-aware fit; four in five lie from {low:.2g} to {high:.2g}.",
        grid([*pictures, profiles, scatter]),
    ]


def window_checks(day: Day) -> Any:
    """The spectral estimate, with each window's spectrum and the check that varies the block."""
    windows = products.on_windows(day.products["dissipation"], day.settings.window_s)
    return product_view(windows, ["epsilon_spectral"], truth=day.truth)
