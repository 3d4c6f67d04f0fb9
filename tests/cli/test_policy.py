import json
import tomllib

import numpy as np
import pytest

from support.agent import wearline
from wearline.prognostics import AgeModel, Lives, fit_life
from wearline.settings.life import LifeSettings
from wearline.studies.policy import Costs, Trials, _fit_each


def policy(*arguments):
    return json.loads(wearline("policy", "--json", *arguments).stdout)


def test_the_papers_case():
    found = policy(
        "--shape", 6, "--mean-life", "5.5y", "--sample-size", 5, "--trials", 200000, "--seed", 1
    )
    assert found["failed_before_replacement"] == pytest.approx(0.079, abs=0.004)
    assert found["safety_margin_h"] / 8766 == pytest.approx(1.92, abs=0.015)
    assert (found["cost_of_money"], found["median_cost_of_money"]) == pytest.approx(
        (282, 274), abs=2
    )
    assert (
        found["cheapest"]["cost_per_year"]
        <= found["cost_per_year"]
        < found["run_to_failure_cost_per_year"]
    )


def test_the_papers_short_life_bearing():
    assert Costs(50, 2, 430, 0.07).planned(np.array(0.48 * 8766)) == pytest.approx(53.7, abs=0.06)


def test_a_trial_is_fitted_and_falls_due_as_a_live_asset_would():
    rng = np.random.default_rng(0)
    ages = rng.weibull(3, (30, 12))
    failed, entries = rng.random(ages.shape) < 0.7, ages * rng.choice([0, 0.3], ages.shape)
    due = Trials(*_fit_each(ages, failed, entries), ages[:, 0]).due_h(0.9, 1.2)
    live = [
        AgeModel(fit_life(Lives.from_rows(a, f, 1, e))).replace_at_h
        for a, f, e in zip(ages, failed, entries, strict=True)
    ]
    assert due == pytest.approx(live, rel=1e-5)


def test_a_dearer_failure_asks_for_a_wider_margin_in_lines_that_can_be_pasted():
    def margin(cost):
        said = wearline("policy", "--trials", 5000, "--failure-cost", cost).stdout
        return LifeSettings(**tomllib.loads(said.split("life]:")[1])).margin

    assert margin(4000) < margin(400000)


def test_a_history_is_resampled(tmp_path):
    ages = 1000 * np.random.default_rng(0).weibull(6, 300)
    (tmp_path / "lives.csv").write_text("hours\n" + "\n".join(f"{age:.1f}" for age in ages))
    found = policy("--history", tmp_path / "lives.csv", "--sample-size", 5, "--trials", 20000)
    assert found["failed_before_replacement"] == pytest.approx(0.079, abs=0.03)
