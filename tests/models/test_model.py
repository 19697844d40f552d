"""Look-up, tested errors, the equation and the file, on a stored model that has every kind of step."""

import json
import math
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

from surrogate.errors import InputError
from surrogate.models import PolynomialRegressor, RangeWarning, Variable, fit, load
from surrogate.models.storage import checksum

SAMPLE = Path(__file__).parent / "samples" / "version1.json"
POINTS = np.random.default_rng(0).uniform([0.3, -4, -720], [0.5, 4, 720], (59, 3))


def truth(x):
    """What the sample was fitted to."""
    t, f, angle = x.T
    return np.column_stack([np.arcsinh(0.02 * f / t**3), np.abs(f) / t**2, t * np.sin(np.radians(angle + 30))])


@pytest.fixture(scope="module")
def model():
    return load(SAMPLE)


def test_a_version_1_file_still_opens(model):
    assert {step.function for step in model.formula.steps} == {"identity", "log", "exp", "sin", "cos", "asinh", "ramp"}
    assert model.predict(POINTS) == pytest.approx(truth(POINTS), abs=1e-4)
    assert (model.met, model.errors["stress"].kind, model.inputs[0].unit) == (True, "tested", "mm")


def test_one_point_and_many_agree(model):
    many = np.tile(POINTS, (500, 1))  # more than one block
    assert model.predict(many)[-59:] == pytest.approx(np.array([model.predict(point) for point in POINTS]))
    assert model.jacobian(POINTS)[3] == pytest.approx(model.jacobian(POINTS[3]))
    assert model.predict(np.empty((0, 3))).shape == (0, 3)


def test_the_jacobian_matches_central_differences(model):
    steps = 1e-6 * np.eye(3)
    slopes = np.stack([model.predict(POINTS + step) - model.predict(POINTS - step) for step in steps], axis=-1) / 2e-6
    assert model.jacobian(POINTS) == pytest.approx(slopes, rel=1e-6, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_point_out_of_range_is_flagged(model):
    points = [[0.4, 0, 1e4], [0.5 + 1e-13, -4, 0], [0.51, 0, 0], [-1, 0, 0], [0.4, np.nan, 0]]
    assert model.in_range(points).tolist() == [True, True, False, False, False]
    model.predict(points[:2])
    for point in points[2:]:
        with pytest.warns(RangeWarning, match="outside the fitted range"):
            model.jacobian(point)
    with pytest.warns(RangeWarning, match=r"3 of 5 points .* row 3, t \[mm\] = 0.51 .* 0.3 to 0.5"):
        model.predict(points)
    with pytest.raises(InputError, match=r"shape \(2,\).*t, f, angle"):
        model.predict([1, 2])


def test_tested_errors_bound_and_goal():
    x = np.linspace(0, 1, 11)
    line = fit(x, 10 * x)
    fresh = np.linspace(0, 1, 60)
    misses = np.r_[np.full(59, 0.01), 10]
    tested = line.tested(fresh, 10 * fresh + misses, tolerances={"y1": 0.4}, random=59)
    errors = tested.errors["y1"]
    assert (errors.kind, errors.runs, errors.confidence) == ("tested", 60, 0.95)
    assert (errors.max_abs, errors.max_percent, errors.bound) == pytest.approx((10, 50, 0.01))
    assert errors.rmse == pytest.approx(np.sqrt(np.mean(misses**2)))
    assert errors.coverage == pytest.approx(0.95, abs=1e-3)  # the well-known 59 runs of a 95/95 tolerance limit
    assert (line.met, tested.met, errors.met) == (None, False, False)
    passed = line.tested(fresh, 10 * fresh, tolerances={"y1": 1e-6})
    assert (passed.met, replace(passed, shortfall="two test runs failed").met) == (True, False)
    with pytest.raises(InputError, match='did you mean "y1"'):
        line.tested(fresh, fresh, tolerances={"Y1": 0.1})


def test_the_printed_equation_is_the_model(model):
    """Typed into awk, an independent calculator, it gives the same numbers."""
    text = model.equation().split("\nfor\n")[0]
    outputs, helpers = (re.sub(r" \[.*?\]", "", part).splitlines() for part in text.split("\nwhere\n"))
    t, f, angle = POINTS[0]
    library = "function max(a, b) {return a > b ? a : b} function asinh(a) {return log(a + sqrt(a*a + 1))}"
    lines = ";".join([f"t={t}; f={f}; angle={angle}", *helpers, *outputs, "print bend, stress, lift"])
    done = subprocess.run(["awk", f"{library} BEGIN {{{lines}}}"], capture_output=True, text=True, check=True)
    assert list(map(float, done.stdout.split())) == pytest.approx(model.predict(POINTS[0]), rel=1e-3)


def test_a_short_equation_is_written_in_the_users_variables():
    x = np.linspace(10, 20, 12)
    model = fit(x, 3 * x - 0.5 * x**2, inputs=[Variable("travel", "mm")], outputs=[Variable("force", "N")])
    assert model.equation() == "force [N] = 3*travel - 0.5*travel^2\nfor\n  travel [mm] from 10 to 20"


def test_saving_keeps_everything(model, tmp_path):
    unknown = replace(model.errors["bend"], max_abs=math.inf, rmse=math.inf, max_percent=math.inf)
    changed = replace(model, provenance={"µ": [1, -0.0]}, shortfall="why", errors={**model.errors, "bend": unknown})
    changed.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json") == changed
    with pytest.raises(InputError, match="provenance is not JSON"):
        replace(model, provenance={"a": math.nan}).save(tmp_path / "model.json")
    assert load(tmp_path / "model.json") == changed


def test_reformatting_is_not_editing(model, tmp_path):
    text = json.dumps(json.loads(SAMPLE.read_text()), indent=4, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "model.json").write_bytes(text.encode("utf-16"))
    assert load(tmp_path / "model.json") == model


def resigned(text, **changes):
    content = json.loads(text) | changes
    return json.dumps(content | {"checksum": checksum(content)})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: text.replace('"high": 0.5', '"high": 0.6'), "edited"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "version 99, newer"),
        (lambda text: "[1, 2]", "not a model file"),
        (lambda text: "a,b\n" * 50, "not a model file"),
        (lambda text: "[" * 100_000, "not a model file"),
        (lambda text: resigned(text, steps=[{"function": "log", "terms": [[1, [9]]]}]), "malformed"),
        (lambda text: resigned(text, inputs=[{}]), "malformed"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    (tmp_path / "model.json").write_text(damage(SAMPLE.read_text()))
    with pytest.raises(InputError, match=f"model.json: .*{message}"):
        load(tmp_path / "model.json")


def test_look_up_imports_only_numpy():
    script = (
        "import sys; before = set(sys.modules); import surrogate\n"
        "model = surrogate.load(sys.argv[1]); model.predict([0.4, 1, 0]); model.jacobian([[0.4, 1, 0]])\n"
        "print(*sorted({name.split('.')[0] for name in set(sys.modules) - before} - sys.stdlib_module_names))"
    )
    done = subprocess.run([sys.executable, "-c", script, SAMPLE], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["numpy", "surrogate"]


@pytest.mark.filterwarnings("ignore")
def test_the_estimator_passes_scikit_learns_checks():
    check_estimator(PolynomialRegressor())
