import numpy as np
import pytest

from lidarturb_kit import load_settings
from lidarturb_kit.core.model import make_rays
from lidarturb_kit.rays.inventory import scan_groups
from lidarturb_kit.rays.prepare import prepare
from lidarturb_kit.rays.scans import Scan


def pointing(azimuth, elevation):
    return np.column_stack(np.broadcast_arrays(azimuth, elevation)).astype(float)


def prepared(*parts, jitter=0.04, **facts):
    angles = np.concatenate(parts)
    angles = angles + np.random.default_rng(1).uniform(-jitter, jitter, angles.shape)
    rays = make_rays(
        time=np.datetime64("2024-03-01") + np.arange(len(angles)) * np.timedelta64(1, "s"),
        ranges=[100.0, 130.0],
        azimuth=angles[:, 0],
        elevation=angles[:, 1],
        radial_velocity=np.zeros((len(angles), 2)),
        dwell=1.0,
        file_format="test",
        instrument="test",
        preset="stream_line",
        facts=facts,
    )
    return prepare(rays, load_settings())


STARE = pointing(np.zeros(100), 90)
TURN = np.arange(1.5, 360, 3)
SIX = pointing([0, 72, 144, 216, 288, 0], [45] * 5 + [90])
DBS = pointing([0, 90, 180, 270, 0], [62] * 4 + [90])


@pytest.mark.parametrize(
    ("angles", "kind", "sizes"),
    [
        (STARE, Scan.STARE, [100]),
        (pointing(np.tile([0, 359.99, 360], 30), 20), Scan.STARE, [90]),
        (pointing(np.tile(TURN, 3), 35.3), Scan.CONE, [120] * 3),
        (pointing(np.r_[TURN, TURN[::-1], TURN], 35.3), Scan.CONE, [120] * 3),
        (pointing(np.arange(0, 360, 0.25), 70), Scan.CONE, [1440]),
        (pointing(np.tile(np.arange(90, 450, 45), 2), 60), Scan.CONE, [8, 8]),
        (pointing(np.tile(np.arange(340, 400, 2), 2), 5), Scan.SECTOR, [30, 30]),
        (np.tile(SIX, (4, 1)), Scan.BEAMS, [6] * 4),
        (np.tile(np.repeat(SIX, 2, axis=0), (4, 1)), Scan.BEAMS, [12] * 4),
        (np.tile(np.repeat(SIX, 12, axis=0), (2, 1)), Scan.BEAMS, [72] * 2),
        (np.tile(DBS, (3, 1)), Scan.BEAMS, [5] * 3),
        (np.tile(DBS[:4], (3, 1)), Scan.BEAMS, [4] * 3),
        (pointing(0, np.arange(0, 181, 2)), Scan.RHI, [91]),
        (pointing(330, np.r_[0.5:30, 29.5:0:-1]), Scan.RHI, [30, 30]),
    ],
    ids=range(14),
)
def test_one_pattern_is_cut_into_its_sweeps(angles, kind, sizes):
    rays = prepared(angles)
    assert set(rays.scan.values) == {kind}
    assert np.bincount(rays.sweep.values).tolist() == sizes


def test_a_mixed_schedule_with_transition_rays():
    rays = prepared(
        STARE,
        pointing([10, 5], [70, 52]),
        pointing(TURN, 35.3),
        pointing(TURN, 50.8),
        pointing([20], [25]),
        pointing(60, np.arange(0, 30)),
        np.tile(SIX, (5, 1)),
        pointing([100], [70]),
        STARE,
    )
    found = [(group.kind, len(group.sweeps), len(group.rays)) for group in scan_groups(rays)]
    assert found == [
        (Scan.STARE, 2, 200),
        (Scan.CONE, 1, 120),
        (Scan.CONE, 1, 120),
        (Scan.RHI, 1, 30),
        (Scan.BEAMS, 5, 30),
        (Scan.TRANSITION, 1, 4),
    ]


def test_a_three_beam_scan_borrows_its_vertical_ray_from_the_stare():
    rays = prepared(STARE, pointing([0, 90], 70), STARE)
    assert np.flatnonzero(rays.scan.values == Scan.BEAMS).tolist() == [99, 100, 101]


def test_angles_stamped_at_the_end_of_a_swept_ray_move_to_its_middle():
    rays = prepared(pointing(np.arange(3, 361, 3), 20), jitter=0, angle_stamp="end")
    np.testing.assert_allclose(rays.azimuth, TURN)


def test_beams_over_the_top_are_folded_back():
    rays = prepared(pointing(30, np.arange(0, 181, 10)), jitter=0)
    assert (float(rays.azimuth[-2]), float(rays.elevation[-2])) == (210, 10)
