"""A table's layout and its bad rows: the stated error must not flatter, and the valid range follows the runs."""

import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import qmc

from surrogate import RangeWarning, fit
from surrogate.models import Variable
from surrogate.models.fitting.diagnostics.kinks import with_fewest_kinks
from surrogate.models.fitting.forms import Form
from surrogate.models.fitting.outputs import fit_outputs
from surrogate.models.fitting.runs import surveyed
from surrogate.models.fitting.selection import Sample, select
from surrogate.models.fitting.validation import cross_validated

SEEDS = st.integers(0, 9999)


def fitted(x, y, degree=None, **options):
    """The model, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = fit(x, y, degree, **options)
    return model, "\n".join(str(warning.message) for warning in caught)


def grid(*axes):
    return np.array(list(itertools.product(*axes)), dtype=float)


def test_sweeps_of_one_input_at_a_time_say_nothing_of_interactions():
    loads = np.linspace(0, 4, 9)
    x = np.vstack([grid(loads, [0]), grid([0], loads)])
    model, said = fitted(x, 2 * x[:, 0] + 3 * x[:, 1], inputs=["fx", "fy"])
    assert "fx and fy change only one at a time, so the runs cannot show their interactions" in said
    assert model.errors["y1"].max_abs == pytest.approx(12)  # all that the sweep of fy shows
    assert model.in_range([[1.3, 0], [0, 3.9], [4, 4], [4, 0.01]]).tolist() == [True, True, False, False]
    with pytest.warns(RangeWarning, match="off the separate sweeps of fx and fy"):
        model.predict([4, 4])


def test_two_inputs_that_never_move_together_are_found_among_others():
    x = np.random.default_rng(0).uniform(-1, 1, (40, 3))
    x[:20, 0] = x[20:, 2] = 0.25
    model, _ = fitted(x, x.sum(axis=1), 1)
    assert model.in_range([[0.25, 0, 0.7], [0.7, 0, 0.25], [0.7, 0, 0.7]]).tolist() == [True, True, False]


@pytest.mark.parametrize("degree", [None, 4])
def test_readings_at_a_set_point_leave_together(degree):
    random = np.random.default_rng(0)
    offsets = [0.3, -0.3, -0.3, 0.3, -0.3, 0.3]
    x = np.repeat(np.linspace(0, 10, 6), 20) + 0.005 * random.normal(size=120)
    model, said = fitted(x, 3 * x + 0.1 * x**2 + np.repeat(offsets, 20) + 0.01 * random.normal(size=120), degree)
    between = np.linspace(0.1, 9.9, 50)[:, None]
    assert ("nearly repeat" if degree else "120 rows are readings at 6 set points") in said
    assert model.errors["y1"].rmse > 0.3
    assert np.abs(model.predict(between) - 3 * between - 0.1 * between**2).max() < model.errors["y1"].max_abs
    assert model.exclusions is None


def test_jitter_in_the_inputs_is_not_counted_as_error():
    x = np.repeat(grid(range(4), range(4)), 4, axis=0) + 0.002 * np.random.default_rng(0).normal(size=(64, 2))
    assert fitted(x, 2 * x[:, 0] - x[:, 1])[0].errors["y1"].max_abs < 1e-12


def test_detail_sampled_on_purpose_is_not_averaged():
    x = np.r_[np.linspace(0, 100, 11), np.linspace(54.5, 55.5, 15)]
    assert "set points" not in fitted(x, x**2)[1]


@pytest.mark.parametrize(("jitter", "method"), [(0, "polynomial"), (0.002, "polynomial"), (0, "kriging")])
def test_parallel_sweeps_leave_whole(jitter, method):
    x = grid(np.linspace(0, 1, 5), np.linspace(0, 1, 20)) + jitter * np.random.default_rng(0).normal(size=(100, 2))
    model, said = fitted(x, x[:, 0] + x[:, 1] ** 2 + np.repeat([0.1, -0.1, 0.1, -0.1, 0.1], 20), method=method)
    assert "the runs are 5 sweeps along x2" in said
    assert model.errors["y1"].max_abs > 0.1  # no sweep's offset can be told from the others
    assert model.exclusions is None


@settings(max_examples=12, deadline=None, derandomize=True)
@given(SEEDS, st.integers(1, 3))
def test_a_gap_is_out_of_range(seed, inputs):
    x = np.random.default_rng(seed).uniform(0, 6, (40, inputs))
    x[:, 0] += 4 * (x[:, 0] > 3)
    model, said = fitted(x, x.sum(axis=1), 1)
    assert "in the runs' gap from x1 = " in said
    assert model.in_range(x).all()
    assert not model.in_range(np.column_stack([np.linspace(3.6, 6.4, 40), x[:, 1:]])).any()


def test_levels_skipped_in_an_even_series_are_a_gap():
    x = np.array([0, 1, 2, 3, 7, 8, 9, 10.0])
    assert fitted(x, x, 1)[0].in_range([[2.5], [5], [7.5]]).tolist() == [True, False, True]


@settings(max_examples=12, deadline=None, derandomize=True)
@given(SEEDS, st.integers(2, 5), st.sampled_from([0, 0.02, 0.08]))
def test_a_point_off_a_plane_of_correlated_inputs_is_out_of_range(seed, inputs, scatter):
    random = np.random.default_rng(seed)
    x = random.random((60, inputs))
    x[:, -1] = x[:, :-1].sum(axis=1) + scatter * random.uniform(-1, 1, 60)
    model, _ = fitted(x, x[:, 0], 1)
    middle = x.mean(axis=0)
    assert model.in_range(x).all()
    assert not model.in_range(middle + 0.25 * np.eye(inputs)[-1])


@pytest.mark.parametrize(
    ("kept", "empty", "filled"),
    [
        (lambda a, b: a + b < 1, [0.6, 0.6], [0.3, 0.3]),
        (lambda a, b: (a < 0.5) | (b < 0.5), [0.72, 0.72], [0.8, 0.2]),
        (lambda a, b: np.hypot(a - 0.5, b - 0.5) > 0.35, [0.5, 0.5], [0.1, 0.1]),
        (lambda a, b: np.abs(b - 4 * (a - 0.5) ** 2) < 0.15, [0.5, 0.6], [0.5, 0.08]),
    ],
    ids=["triangle", "L", "ring", "curve"],
)
@pytest.mark.parametrize("x", [np.random.default_rng(0).random((200, 3)), grid(*[np.linspace(0, 1, 17)] * 2, [0, 1])])
def test_an_empty_part_of_the_box_is_out_of_range(x, kept, empty, filled):
    x = x[kept(x[:, 0], x[:, 1])]
    model, _ = fitted(x, x.sum(axis=1), 1)
    assert model.in_range(x).all()
    assert model.in_range([[*empty, 0.5], [*filled, 0.5]]).tolist() == [False, True]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(SEEDS, st.integers(1, 6), st.integers(15, 200), st.booleans())
def test_a_random_table_keeps_its_whole_box(seed, inputs, runs, logarithmic):
    x = np.random.default_rng(seed).random((runs, inputs))
    x = 1000**x if logarithmic else x
    assert fitted(x, x.sum(axis=1), 1)[0].exclusions is None


@pytest.mark.parametrize(
    "x",
    [
        grid([0, 1], [0, 1], [0, 1]),
        grid(*[range(3)] * 4),
        grid(range(7), range(9)),
        qmc.Sobol(8, seed=0).random(128)[:80],
        grid(range(3), range(50)),
        grid([1, 2, 5, 10, 20, 50, 100], [0, 1, 3]),
        np.vstack([grid([-1, 1], [-1, 1], [-1, 1]), 1.68 * np.eye(3), -1.68 * np.eye(3), np.zeros(3)]),
    ],
)
def test_a_grid_or_another_regular_design_keeps_its_whole_box(x):
    assert fitted(x, x.sum(axis=1), 1)[0].exclusions is None


@pytest.mark.filterwarnings("error")
def test_runs_that_a_build_placed_are_not_diagnosed():
    x = np.r_[np.linspace(0, 1, 20), np.linspace(3, 4, 20)]
    assert fit_outputs(x, x, inputs=None, outputs=None, floors=None).model.exclusions is None


@settings(max_examples=25, deadline=None, derandomize=True)
@given(SEEDS, st.integers(2, 12), st.integers(1, 3), st.sampled_from(["polynomial", "kriging"]))
def test_every_run_of_an_odd_little_table_is_in_range(seed, runs, inputs, method):
    random = np.random.default_rng(seed)
    u = random.random((6, runs))
    kinds = [u[0], 2 * u[0] + 1, np.round(3 * u[1]) + 1e-3 * u[2], 1000 ** u[3], u[4] * (u[5] < 0.4), 1e6 + 1e-3 * u[5]]
    x = np.column_stack([u[0], *random.permutation(kinds)[:inputs]])
    model, _ = fitted(x, np.sin(5 * u).sum(axis=0), method=method)
    assert model.in_range(x).all()
    assert np.isfinite(model.predict(x)).all()


X = np.random.default_rng(0).uniform(1, [3, 5], (30, 2))
Y = 4 * X[:, 0] + X[:, 0] * X[:, 1] + 0.02 * np.random.default_rng(1).normal(size=30)


@pytest.mark.parametrize(
    ("bad", "messages"),
    [
        ({12: -9999}, ["y1 is -9999 in row 12, which looks like the marker of a failed run"]),
        ({3: -1, 9: -1, 17: -1, 25: -1}, ["y1 is -1 in rows 3, 9, 17, 25, which"]),
        ({3: 0, 9: 0}, ["y1 is 0 in rows 3, 9, which"]),
        ({5: 1e30}, ["y1 is 1e+30 in row 5, which"]),
        ({7: 10 * Y[6]}, ["y1 has an outlier in row 7: "]),
        ({7: Y[6] + 2, 20: Y[19] - 2}, ["y1 has outliers in rows 7, 20: "]),
        ({12: -9999, 7: Y[6] + 3}, ["-9999 in row 12", "an outlier in row 7"]),
    ],
)
def test_bad_rows_are_named_in_place_of_other_advice(bad, messages):
    y = Y.copy()
    y[np.array(list(bad)) - 1] = list(bad.values())
    said = fitted(X, y)[1].splitlines()
    assert len(said) == len(messages)
    assert all(message in line for message, line in zip(messages, said, strict=True))


def test_a_marker_among_the_inputs_is_named():
    assert "x2 is -999 in row 5, which" in fitted(np.where(np.arange(60).reshape(30, 2) == 9, -999, X), Y)[1]


@pytest.mark.parametrize(
    "y",
    [Y, np.minimum(Y, 15), np.maximum(Y - 12, 0) ** 1.5, np.exp(X[:, 0] * X[:, 1]), np.round(Y / 4) - 3],
    ids=["noise", "hard stop", "dead band", "steep", "counts"],
)
def test_sound_rows_are_not_named(y):
    assert " row" not in fitted(X, y)[1]


def wavy(x):
    return np.sin(3 * x[:, 0]) * np.exp(x[:, 1]) + 0.5 * np.sin(5 * x[:, 1])


POINTS = np.random.default_rng(1).random((500, 2))


@pytest.mark.parametrize(("levels", "method"), [(5, "polynomial"), (6, "kriging"), (12, "kriging")])
def test_errors_and_std_hold_between_few_levels(levels, method):
    x = grid(np.linspace(0, 1, levels), [0, 0.5, 1])
    model, said = fitted(x, wavy(x), method=method)
    misses = np.abs(model.predict(POINTS)[:, 0] - wavy(POINTS))
    assert "its errors are those of a whole" in said
    assert "Kriging has" not in said
    assert misses.max() < model.errors["y1"].max_abs
    assert np.mean(misses < 1.96 * model.std(POINTS)[:, 0]) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_set_points_are_found_when_two_lie_close_and_keep_their_box(seed):
    random = np.random.default_rng(seed)
    x = random.random((16, 2))
    x[1] = x[0] + 0.015
    x = np.repeat(x, 8, axis=0) + 0.002 * random.normal(size=(128, 2))
    model, said = fitted(x, x.sum(axis=1))
    assert "128 rows are readings at" in said
    assert model.exclusions is None


def test_a_gap_between_set_points_is_out_of_range_and_no_reading_is():
    x = np.repeat([0, 1, 2, 3, 7, 8, 9, 10.0], 6) + 0.01 * np.random.default_rng(0).normal(size=48)
    model, _ = fitted(x, x)
    assert model.in_range(x[:, None]).all()
    assert not model.in_range([5])


def test_two_kinks_at_neighbouring_runs_become_one():
    x = np.random.default_rng(0).permutation(np.linspace(-1, 1, 81))[None]
    box, probes = surveyed(x, [Variable("x", "", -1, 1)])
    sample = Sample(x, x[0] + 5 * np.maximum(x[0] - 0.51, 0), probes, 1e-7, np.arange(81))
    form = Form.plain(box).extended(kinks=(0,)).changed((-1, 0), 0.5).extended(kinks=(0,)).changed((-1, 0), 0.525)
    best = with_fewest_kinks(sample, cross_validated(sample, select(sample, form))).function
    assert len(best.form.kinks) == 1
    assert best.predict(np.array([[0.51]])) == pytest.approx(0.51, abs=1e-4)  # two kinks miss by 0.03


def test_a_jump_between_runs_counts_in_the_largest_error():
    x = np.linspace(0, 1, 100)
    model, said = fitted(x, np.sin(x) + (x > 0.6))
    assert "no runs lie between its two kinks" in said
    assert model.errors["y1"].max_abs > 0.4  # about half the jump


def test_an_outlier_is_named_although_the_fit_is_unsure_at_the_corners():
    x = POINTS[:60]
    y = wavy(x) + 0.01 * np.random.default_rng(0).normal(size=60)
    y[6] += 0.5
    assert "an outlier in row 7:" in fitted(x, y)[1]


@pytest.mark.parametrize("degree", [None, 2])
def test_the_errors_of_a_central_composite_design_are_explained(degree):
    x = np.vstack([grid([-1, 1], [-1, 1]), 2**0.5 * np.eye(2), -(2**0.5) * np.eye(2), np.zeros((5, 2))])
    a, b = x.T
    y = 50 + 3 * a + 2 * b - 2 * a**2 + a * b + 0.1 * np.random.default_rng(0).normal(size=13)
    stated = fitted(x, y, degree)[1].split("the residual standard error, ")[1].split(";")[0]
    assert float(stated) == pytest.approx(0.1, rel=0.5)  # two standard deviations, with 8 degrees of freedom


def test_a_marker_among_the_inputs_does_not_make_sweeps():
    assert "sweep" not in fitted(np.where(np.arange(60).reshape(30, 2) == 9, -9999, X), Y)[1]
