"""What an earlier release stored still opens whole. Add a folder for a new format; edit none."""

import json

import netCDF4
import numpy as np
import pytest
import yaml

from lidarturb_kit import load_settings, open_product
from lidarturb_kit.core.product import FORMAT_VERSION
from tests.conftest import ROOT

FORMATS = [ROOT / f"tests/stored/format-{number}" for number in range(1, FORMAT_VERSION + 1)]
pytestmark = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)


def leaves(tree, path=()):
    if not isinstance(tree, dict | list):
        return {path: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {at: leaf for key, part in branches for at, leaf in leaves(part, (*path, key)).items()}


def test_a_parameter_file_keeps_every_value(folder):
    stored = leaves(yaml.safe_load((folder / "parameters.yml").read_text(encoding="utf-8")))
    loaded = leaves(load_settings(folder / "parameters.yml").model_dump(mode="json"))
    assert len(stored) > 200
    assert {path: loaded[path] for path in stored} == stored


def test_a_product_keeps_every_variable_and_its_settings(folder):
    path = folder / "simulated_stare_fit.nc"
    product = open_product(path)
    with netCDF4.Dataset(path) as stored:
        assert set(product.attrs) >= set(stored.ncattrs())
        for name in stored.variables.keys() - {"time", "time_bounds"}:
            np.testing.assert_array_equal(product[name], np.ma.filled(stored[name][:]))
    assert str(product["time_bounds"].values[0, 1]).startswith("2024-06-21T00:30:00")
    assert load_settings(json.loads(product.attrs["settings"])).wind == 8
