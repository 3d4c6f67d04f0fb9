"""`wearline fit`, from a file to its answer."""

import json
from functools import partial

import numpy as np
import pytest
from scipy import stats

from support.cli import output
from wearline.datafiles.history.options import HistorySettings
from wearline.prognostics import Lives
from wearline.settings.life import LifeSettings
from wearline.settings.life_data import read_life_data
from wearline.views.life_plot import observed_hazards
from wearline_drivers import InputError

said = partial(output, "fit")


def fit(*arguments):
    return json.loads(said(*arguments, "--json"))


@pytest.fixture
def history(tmp_path):
    def save(failures, survivors=(), name="lives.csv"):
        rows = [f"{age},F" for age in failures] + [f"{age},S" for age in survivors]
        (tmp_path / name).write_text("\n".join(["hours,status", *rows]))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "shape", "scale_h"),
    [
        ("lzbearing", 2.10185, 81.8745),
        ("bearingcage", 2.03532, 11792.2),
        ("shockabsorber", 3.16047, 27718.7),
        ("power_transformer", 3.46597, 81.4432),
    ],
)
def test_published_histories_fit_with_no_options(data, name, shape, scale_h):
    found = fit(data / "life" / f"{name}.csv")
    assert (found["shape"], found["scale_h"]) == pytest.approx((shape, scale_h), rel=1e-4)


def test_published_bounds(data):
    found = fit(data / "life/lzbearing.csv", "--confidence", 0.95)
    bounds = found["shape_bounds"] + found["scale_bounds_h"]
    assert bounds == pytest.approx([1.5470, 2.8556, 66.639, 100.593], rel=1e-4)


def test_the_load_exponent_is_fitted_only_when_asked(data):
    path = data / "life/ifluid.csv"
    assert "not used: 'voltage'" in said(path)
    found = fit(path, "--load-column", "voltage")
    assert found["shape"] == pytest.approx(0.83383, rel=1e-4)
    assert found["load"]["exponent"] == pytest.approx(17.87, abs=0.005)


@pytest.mark.parametrize("lives", [([50, 50, 50], []), ([400], [100, 200, 300]), ([], [100])])
def test_with_no_finite_fit_a_known_shape_is_offered(history, lives):
    with pytest.raises(InputError, match=r"no finite fit.*--shape 2"):
        fit(history(*lives))


@pytest.mark.parametrize(
    ("lives", "options", "expected"),
    [
        (([400], [100, 200, 300]), ["--shape", 2], (2, 547.7)),
        (([50, 50, 50], [80, 80]), [], (2.9321, 77.72)),
        (([], [100, 200, 300]), ["--shape", 2], (2, 246.6)),
        (([0, 100, 200, 300], []), [], (2.7386, 225.86)),
        (([100e-9, 200e-9, 300e-9], []), [], (2.7386, 225.86e-9)),
    ],
)
def test_awkward_histories_fit_and_plot(history, tmp_path, lives, options, expected):
    found = fit(history(*lives), *options, "--plot", tmp_path / "a.svg")
    assert (found["shape"], found["scale_h"]) == pytest.approx(expected, rel=2e-4)


def test_the_limits_of_an_answer_are_said_in_words(history):
    assert "Set aside 1" in said(history([0, 100, 200, 300]))
    assert "at least 246.6 h" in said(history([], [100, 200, 300]), "--shape", 2)
    assert "Replacing by age will not help" in said(history([1, 10, 100, 1000, 10000]))
    assert "could be as low as 1" in said(history([100, 200], [300, 400, 400]))


def test_bounds_stay_positive(history):
    found = fit(history([100, 200], [300, 400, 400]), "--confidence", 0.95)
    assert found["scale_bounds_h"] == pytest.approx([151, 2406], abs=0.6)


@pytest.mark.parametrize("family", ["weibull", "gamma", "normal", "best"])
def test_the_index_is_1_at_the_age_to_replace(history, family):
    arguments = history([900, 1100, 1250, 1600], [1000]), "--distribution", family, "--margin", 1.3
    new = fit(*arguments)
    assert new["distribution"] == family.replace("best", new["families"][0]["distribution"])
    assert fit(*arguments, "--age", new["replace_at_h"])["actuarial"]["hi"] == pytest.approx(1)


@pytest.mark.parametrize(
    "option",
    [
        "--confidence=90",
        "--shape=nan",
        "--margin=1",
        "--distribution=x",
        "--unit=miles",
        "--hours-per-day=25",
        "--as-of=3/4/2020",
        "--exponent=3",
        "--age=soon",
    ],
)
def test_a_bad_option_is_named(history, option):
    with pytest.raises(InputError, match=option.partition("=")[0]):
        fit(history([1, 2, 3]), option)


def test_every_key_for_reading_is_an_option():
    from wearline.cli.fit import fit as command

    assert set(HistorySettings.model_fields) <= set(command.__annotations__)


def test_a_name_in_a_plot_stays_text(history, tmp_path):
    path = history([1, 2, 3], name="$^^$ 轴承.csv")
    said(path, "--plot", tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="must end with"):
        said(path, "--plot", path)


def test_plotted_points_are_halfway_up_the_kaplan_meier_steps():
    failures, survivors = [3, 5, 5, 9], [1, 5, 7, 12]
    ages_h, hazards = observed_hazards(Lives.of(failures, survivors))
    survival = stats.ecdf(stats.CensoredData(failures, right=survivors)).sf.evaluate
    assert np.exp(-hazards) == pytest.approx((survival(ages_h - 0.1) + survival(ages_h)) / 2)


def test_a_configuration_reads_a_history_as_fit_does(tmp_path):
    (tmp_path / "a.csv").write_text(
        "fitted,removed\n01/02/2018,03/04/2020\n01/02/2018,03/09/2020\n01/02/2019,\n"
    )
    history = {"path": "a.csv", "hours_per_day": 20, "day_first": True, "as_of": "2021-06-01"}
    life = LifeSettings.model_validate({"history": history}, context={"folder": tmp_path})
    found = fit(tmp_path / "a.csv", "--hours-per-day=20", "--day-first", "--as-of=2021-06-01")
    assert read_life_data(life, None).age_model().replace_at_h == pytest.approx(
        found["replace_at_h"]
    )
