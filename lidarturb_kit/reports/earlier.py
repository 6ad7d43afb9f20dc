"""A day's earlier results: never lost to a run on other data, nor taken for that run's."""

import json
from itertools import count
from pathlib import Path

import xarray as xr

from lidarturb_kit.core.errors import LidarTurbError
from lidarturb_kit.io.product_file import open_product
from lidarturb_kit.reports.records import recall
from lidarturb_kit.settings import METHOD_NAMES, load_settings

KEPT = "earlier-"
_PRODUCTS = [f"{method}.nc" for method in METHOD_NAMES]


def keep_earlier(folder: Path, stage: Path, names: list[str]) -> list[str]:
    """Move the files that ``names`` would replace aside, if they hold data that the new lack."""
    replaced = [name for name in names if (folder / name).is_file()]
    new = [name for name in _PRODUCTS if name in names]
    pairs = [(name, name) for name in new if name in replaced]
    if "report.html" in replaced and new and not pairs:  # a lidar's report, and now a sonic's
        shown = recall(folder.parent, folder.name).get("outputs", _PRODUCTS)
        pairs = [(name, new[0]) for name in _PRODUCTS if name in shown]
    loss = next(filter(None, (_loss(folder / old, stage / name) for old, name in pairs)), None)
    if loss is None:
        return []
    kept = next(path for n in count(1) if not (path := folder / f"{KEPT}{n}").exists())
    kept.mkdir()
    for name in replaced:
        (folder / name).replace(kept / name)
    return [f"The earlier results {loss}. Kept {', '.join(replaced)} in {kept}."]


def left_over(folder: Path, outputs: list[str]) -> list[str]:
    ours = [*_PRODUCTS, "report.html"]
    old = [name for name in ours if name not in outputs and (folder / name).exists()]
    sentence = f"{folder} also holds {', '.join(old)} from an earlier run"
    return [f"{sentence}, perhaps with other settings or inputs."] * bool(old)


def _loss(old_path: Path, new_path: Path) -> str | None:
    try:
        old, new = open_product(old_path), open_product(new_path)
    except LidarTurbError:  # a damaged product is not worth keeping
        return None
    if any(old.attrs.get(key) != new.attrs.get(key) for key in ("source", "simulated")):
        return f"are of another instrument ({old.attrs.get('source')})"
    before, now = old["time_bounds"].values, new["time_bounds"].values
    (old_start, old_stop), (start, stop) = _period(old), _period(new)
    # The windows' length may have changed, so only a whole window counts.
    lacks_a_window = before[0, 1] <= now[0, 0] or before[-1, 0] >= now[-1, 1]
    starts_later = start is not None and start > max(before[0, 0], old_start or before[0, 0])
    stops_sooner = stop is not None and stop < min(before[-1, 1], old_stop or before[-1, 1])
    if lacks_a_window or starts_later or stops_sooner:
        return "cover a part of the day that this run does not"
    used, inputs = ({*map(Path, x.attrs.get("inputs", "").splitlines())} for x in (old, new))
    names = {path.name for path in inputs}  # files that were only moved are the same files
    lost = sorted(path for path in used - inputs if path.name not in names or path.exists())
    return f"come from files that this run did not use, such as {lost[0]}" if lost else None


def _period(product: xr.Dataset) -> tuple:
    stored = json.loads(product.attrs.get("settings", "{}"))
    return load_settings({key: stored.get(key) for key in ("date", "start", "end")}).period
