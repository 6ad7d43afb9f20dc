"""What a HALO file shows of its pulse rate, and the presets that fill in the rest."""

import numpy as np
import pytest

from lidarturb_kit import open_lidar
from lidarturb_kit.rays.prepare import prepare
from lidarturb_kit.settings import load_settings
from tests.methods.stare_cases import vertical_rays_of

pytestmark = pytest.mark.filterwarnings("ignore::lidarturb_kit.DataWarning")
ERISWIL = "eriswil-2022-12-14-Stare_91_20221214_11.hpl"


@pytest.mark.parametrize(
    ("name", "dwell", "pulse", "said"),
    [
        (ERISWIL, 2.0, 330, "10000 Hz from the pulses per ray"),
        ("sa5.lidar.z01.00.20230119.210000.stare_236.hpl", 1.0, 330, "10000 Hz from the range"),
        ("Stare_199_20210510_00.hpl", 1 / 3, 170, "Assumed a pulse rate of 15000 Hz"),
    ],
)
def test_timing_and_range_show_the_rate(data, name, dwell, pulse, said):
    rays = open_lidar(data / "halo/variants" / name)
    assert rays["dwell"].values == pytest.approx(dwell)
    prepared = prepare(rays, load_settings())
    assert prepared.attrs["pulse_duration_ns"] == pulse
    assert said in " ".join(prepared.attrs["assumed"])


def test_a_setting_overrules_the_inference(data):
    rays = open_lidar(data / "halo/variants" / ERISWIL, instrument={"prf_hz": 16_000})
    assert rays["dwell"].values == pytest.approx(1.25)


@pytest.mark.parametrize(("gate_length", "pulse"), [(25, 100), (50, 200), (100, 400), (37, 200)])
def test_a_windcubes_pulse_follows_its_gates_whatever_the_format(gate_length, pulse):
    rays = vertical_rays_of(np.ones((4, 3)), 1, preset="windcube_scanning", gate_length=gate_length)
    prepared = prepare(rays, load_settings())
    assert (prepared["pulse_duration_ns"] == pulse).all()
    assert f"{pulse} ns" in " ".join(prepared.attrs["assumed"])
