import numpy as np
import pytest

from lidarturb_kit import run_simulation


def added(lidar=None, **air):
    """The velocity and the signal, in dB, that scatterers add to a stare without noise."""
    plain = {"gates": 12, "first_gate_m": 105, "constant_snr": True, "noise": False}
    dry, wet = (
        run_simulation(duration="1h", modes=8, lidars=[plain | more], **keys).rays
        for more, keys in (({}, {}), (lidar or {}, air))
    )
    gain = 10 * np.log10(wet.snr / dry.snr)
    return (wet.radial_velocity - dry.radial_velocity).values, gain.values


def test_drizzle_falls_in_lognormal_streaks_below_its_top():
    velocity, gain = added(drizzle=[{"fall_speed": 0.8, "signal_db": 3, "top": 300}])
    below = slice(0, 7)  # 105 to 285 m
    assert velocity[:, below].mean() == pytest.approx(-0.8, rel=0.1)
    assert np.log(-velocity[:, below]).std() == pytest.approx(0.45, rel=0.15)
    np.testing.assert_allclose(gain, -velocity * 3 / 0.8, atol=1e-3)
    np.testing.assert_allclose(velocity[:, 7:], 0, atol=1e-5)


def test_showers_fall_for_their_share_of_the_time():
    velocity, _ = added(drizzle=[{"fall_speed": 2, "share": 0.2, "spread": 0, "every": "10min"}])
    wet = velocity[:, 0] < -1
    assert wet.reshape(6, 600).mean(axis=1) == pytest.approx([0.2] * 6, abs=0.01)


def test_insects_spoil_their_share_of_the_values():
    velocity, gain = added({"insects": {"share": 0.05, "speed": 1.2, "signal_db": 6}})
    there = gain > 3
    assert there.mean() == pytest.approx(0.05, rel=0.15)
    np.testing.assert_allclose(gain[there], 6, atol=1e-3)
    assert velocity[there].std() == pytest.approx(1.2, rel=0.1)
    np.testing.assert_allclose(velocity[~there], 0, atol=1e-5)
