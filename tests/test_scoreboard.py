"""A small seeded part of the scoreboard, and the rules by which it judges."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.scoreboard_cases import Run, score, simulate, simulation_keys
from benchmarks.scoreboard_tables import TOLERANCES, Skill, real_air_tables, skill, tables, verdict

SCANS = ("one cone", "two cones", "six beams")


@pytest.fixture(scope="module")
def cells():
    runs = [Run(anisotropy, 50, 10, -10, seed=1, hours=4) for anisotropy in (0.0, 3.9)]
    scored = [
        score(run, scan, *simulate(simulation_keys(run, scan))) for run in runs for scan in SCANS
    ]
    return pd.concat(scored, ignore_index=True)


def test_corrected_values_meet_their_targets(cells):
    corrected = cells[cells["name"].isin(TOLERANCES)]
    groups = corrected.groupby(["method", "name", "anisotropy"])
    assert len(groups) == 8
    for case, part in groups:
        assert skill(part).usable_median == pytest.approx(1, abs=TOLERANCES[case[1]]), case
    assert skill(corrected).usable > 0.8
    assert 0.80 <= skill(corrected).held <= 0.97


def test_published_tke_is_below_the_corrected_and_the_truth(cells):
    medians = cells.groupby(["name", "method", "anisotropy"])["value"].median()
    truth = cells.groupby("anisotropy")["true_tke"].first()
    assert (medians["tke"] < medians["tke_corrected"]).all()
    assert (medians["tke"] / truth < 1).all()


def test_the_tables_have_a_row_for_each_case(cells):
    made = tables(cells)
    assert "| von Karman, 50 m, 10 m/s |" in made["Targets"]
    assert "| Mann 3.9, 50 m, 10 m/s |" in made["Targets"]
    assert "| six_beam `ustar` |" in made["Mann 3.9"]


def test_a_cell_misleads_if_it_is_unflagged_far_off_and_not_held():
    known = pd.DataFrame(
        {"ratio": [1.1, 1.5, 0.7, 3.0], "flag": [0, 0, 0, 2], "held": [False, True, False, False]}
    ).assign(condition="Waves", estimate="one")
    assert "| Waves | **1.10; 75; 25** |" in real_air_tables(known)["Real air"]


def test_skill_of_known_cells():
    known = pd.DataFrame(
        {"value": [1.0, 2.0, 3.0, 10.0], "usable": [True, True, True, False], "held": [0, 1, 1, 0]}
    ).assign(name="tke", truth=2.0, true_tke=2.0)
    found = skill(known)
    assert (found.median, found.usable_median, found.usable) == (1.25, 1.0, 0.75)
    assert found.held == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("median", "usable", "held", "word"),
    [
        (0.95, 0.9, 0.9, "met"),
        (0.85, 0.9, 0.9, "biased"),
        (0.85, 0.3, 0.9, "biased"),
        (0.95, 0.9, 0.7, "narrow"),
        (0.95, 0.9, 0.99, "wide"),
        (0.95, 0.3, 0.9, "flagged"),
        (np.nan, 0.0, np.nan, "flagged"),
    ],
)
def test_a_miss_counts_unless_nearly_every_cell_is_flagged(median, usable, held, word):
    assert verdict(Skill(median, median, 0.1, usable, held), "tke_corrected") == word
