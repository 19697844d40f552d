"""The inverse in Python. tests/models/export/test_agreement.py holds the verdicts that it shares with the exports."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surrogate
from surrogate import InputError, InverseError, Variable
from surrogate.models import FitWarning

SEEDS = st.integers(0, 10_000)


def fitted(function, inputs, degree, low=-1, high=1):
    x = np.random.default_rng(0).uniform(low, high, (60, inputs))
    return surrogate.fit(x, function(x), degree, inputs=[Variable(name, "mm", low, high) for name in "abcd"[:inputs]])


@pytest.fixture(scope="module")
def model():
    return fitted(lambda x: np.column_stack([x[:, 0] + x[:, 1] ** 3, x[:, 1] - x[:, 0]]), 2, 3)


@given(SEEDS)
def test_a_linear_model_inverts_in_any_units_and_up_to_its_limits(seed):
    rng = np.random.default_rng(seed)
    rotations = [np.linalg.qr(rng.normal(size=(4, 4)))[0] for _ in range(2)]
    matrix = rotations[0] * [1, 0.3, 0.03, 0.001] @ rotations[1] * 10.0 ** rng.integers(-9, 9, (4, 1))
    x = np.clip(rng.uniform(-1.5, 1.5, (20, 4)), -1, 1)
    found = fitted(lambda p: p @ matrix.T, 4, 1).invert(x @ matrix.T, start=rng.choice([-1, 1], (20, 4)))
    np.testing.assert_allclose(found, x, atol=1e-8)


@given(SEEDS)
def test_the_verdict_on_a_cubic_follows_the_count_of_its_roots(seed):
    cubic = np.random.default_rng(seed).normal(size=4) * [1, 1, 0.5, 0.2]
    model = fitted(lambda x: np.polyval(cubic, x), 1, 3)
    roots = np.roots(cubic)
    roots = roots[(roots.imag == 0) & (np.abs(roots) <= 1)].real
    if len(roots) == 1:
        assert model.invert(0.0) == pytest.approx(roots)
        return
    with pytest.raises(InverseError) as caught:
        model.invert(0.0)
    assert caught.value.reason == ("ambiguous" if len(roots) else "unreachable")


def test_a_map_that_wraps_round_without_a_fold_is_not_one_to_one():
    model = fitted(lambda x: np.column_stack([np.real((z := x[:, 0] + 1j * x[:, 1]) ** 2), np.imag(z**2)]), 2, 2)
    with pytest.raises(InverseError, match="not one-to-one") as caught:
        model.invert([0, 0.5])
    np.testing.assert_allclose(np.sort(caught.value.points, axis=0), [[-0.5, -0.5], [0.5, 0.5]])
    assert pickle.loads(pickle.dumps(caught.value)).reason == "ambiguous"  # noqa: S301


def test_many_targets_at_once_and_the_row_that_fails(model):
    x = np.random.default_rng(1).uniform(-1, 1, (600, 2))
    y = model.predict(x)
    np.testing.assert_allclose(model.invert(y), x, atol=1e-10)
    y[550] = 9
    with pytest.raises(InverseError, match=r"row 551: the target is unreachable.*a = .* mm"):
        model.invert(y)


def test_a_held_input_comes_back_as_given(model):
    assert model.invert({"y1": 0.425}, held={"a": 0.3}).tolist() == [0.3, pytest.approx(0.5)]


def test_a_singular_model_names_the_input_that_is_left_open():
    model = fitted(lambda x: np.column_stack([x[:, 0], x[:, 0] ** 3]), 2, 3)
    with pytest.raises(InverseError, match=r"singular.*do not determine b"):
        model.invert([0.5, 0.125])
    with pytest.raises(InverseError, match=r"unreachable.*singular"):
        model.invert([0.5, 0.5])


def test_a_slope_lost_in_the_error_gives_a_warning(model):
    rough = replace(model, errors={name: replace(errors, max_abs=3.0) for name, errors in model.errors.items()})
    with pytest.warns(FitWarning, match="poorly determined"):
        rough.invert([0, 0])


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([0, 0, 0], {}, r"shape \(3,\)"),
        ([0, np.nan], {}, "not finite"),
        ({}, {}, "one output or more"),
        ({"y3": 0}, {}, "not an output"),
        ([0, 0], {"held": {"q": 0}}, "not an input"),
        ([0, 0], {"held": {"a": 2}}, "outside the fitted range"),
        ([0, 0], {"held": {"a": 0, "b": 0}}, "every input is held"),
        ([0, 0], {"held": {"a": 0}, "limits": {"a": (0, 1)}}, "both held and limited"),
        ([0, 0], {"limits": {"a": (1, 0)}}, "low one first"),
        ([0, 0], {"start": [0]}, "start has shape"),
        ([0, 0], {"tolerance": 0}, "between 0 and 1"),
        ([0, 0], {"iterations": 0}, "whole number"),
    ],
)
def test_a_bad_question_is_refused(model, y, options, message):
    with pytest.raises(InputError, match=message):
        model.invert(y, **options)


def test_by_name_with_units(model):
    assert surrogate.invert_point(model, {"Y1": 0.425, "a": "300 um"}) == {"b": pytest.approx(0.5)}
    with pytest.warns(UserWarning, match="one answer of many"):
        found = surrogate.invert_point(model, {"y2": 1}, start={"a": "-0.1 cm"}, tolerance="0.1 %")
    assert found == pytest.approx({"a": -1, "b": 0})
    with pytest.raises(InputError, match="no output has a target"):
        surrogate.invert_point(model, {"a": 0})


def test_inverting_imports_only_numpy(model, tmp_path):
    model.save(tmp_path / "m.json")
    code = (
        "import sys; before = set(sys.modules); import surrogate; surrogate.load('m.json').invert([0, 0]);"
        "print(*sorted({m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["numpy", "surrogate"]
