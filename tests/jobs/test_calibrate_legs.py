"""The 3RRR of Durango (2010), section 3.1.4, and a mechanism that a user might bring."""

import runpy
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import surrogate
from meshes.geometry.dyad import dyad
from surrogate import FitWarning, InputError

pytestmark = pytest.mark.usefixtures("warm_workers")


@pytest.fixture(scope="module")
def rrr(tmp_path_factory):
    study = surrogate.example("rrr-identification", tmp_path_factory.mktemp("rrr"))
    rrr = SimpleNamespace(**runpy.run_path(study.with_name("rrr.py")), study=study)
    rrr.poses = rrr.workspace(4000, np.random.default_rng(0))
    rrr.plan = surrogate.plan_legs(rrr.inverse, rrr.LEGS, rrr.SYMMETRIES, rrr.poses, 8, pose_noise=rrr.POSE_NOISE)
    return rrr


def test_the_kinematics_agree_with_the_dyad_and_with_each_other(rrr):
    built, goals = rrr.as_built(np.random.default_rng(0)), rrr.poses[:200]
    base, elbows, ends = rrr.pins(built[1], goals)
    assert elbows == pytest.approx([dyad(base, end, built[1]["crank"], built[1]["coupler"], left=True) for end in ends])
    reached = rrr.reached(built, rrr.LEGS, goals)
    for real, nominal in zip(built, rrr.LEGS, strict=True):
        assert rrr.inverse(real, reached) == pytest.approx(rrr.inverse(nominal, goals), abs=1e-12)


def test_the_legs_are_equally_observable(rrr):
    assert rrr.plan.poses.shape == (3, 8, 3) and rrr.plan.observability.min() > 0
    assert rrr.plan.observability == pytest.approx(rrr.plan.observability[[0, 0, 0]], rel=1e-6)  # by differences


def test_pose_error_falls_fivefold_and_planned_poses_beat_random_ones(rrr):
    goals, errors = rrr.poses[:300], []
    for seed in range(20):
        random = np.random.default_rng(seed)
        built, anywhere = rrr.as_built(random), random.choice(rrr.poses, (3, 8), replace=False)
        planned = rrr.identified(built, rrr.plan.poses, random)
        with warnings.catch_warnings(action="ignore"):  # random poses may leave a parameter undetermined
            chance = rrr.identified(built, anywhere, random)
        errors.append([rrr.pose_errors(built, believed, goals) for believed in (rrr.LEGS, planned, chance)])
    nominal, planned, chance = np.transpose(errors, (1, 0, 2))
    assert (np.quantile(nominal / planned, 0.1, axis=0) > 5).all()  # a rare build is accurate by luck
    assert (np.median(chance, axis=0) > 2 * np.median(planned, axis=0)).all()


def test_the_examples_study_plans_for_one_leg(rrr):
    study = rrr.study.with_name("few.toml")
    study.write_text(rrr.study.read_text() + "candidates = 27\n")
    plan = surrogate.plan_measurements(study, 16, workers=1)
    assert list(plan.conditions) == ["x", "y", "turn"] and None not in plan.summary["standard_errors"].values()


def cable(leg, poses):
    """A point hung from winches on a circle, each of which reads its cable's length."""
    winch = leg["radius"] * np.array([np.cos(leg["angle"]), np.sin(leg["angle"])])
    return np.linalg.norm(poses - winch, axis=1) + leg["zero"] + leg.get("slack", 0)


WINCHES = [{"radius": 2.0, "angle": angle, "zero": 0.0} for angle in (0, np.pi)]
PLACES = np.random.default_rng(0).uniform(-1, 1, (300, 2))


def test_a_mechanism_of_ones_own_is_identified_with_honest_errors():
    plan, scores = surrogate.plan_legs(cable, WINCHES, [np.negative], PLACES, 6), []
    built = [{name: value + 0.01 for name, value in leg.items()} for leg in WINCHES]
    for seed in range(50):
        random = np.random.default_rng(seed)
        readings = [cable(*each) + random.normal(0, 1e-4, 6) for each in zip(built, plan.poses, strict=True)]
        poses = plan.poses + random.normal(0, [3e-4, 1e-4], plan.poses.shape)
        found = surrogate.identify_legs(cable, WINCHES, poses, readings, noise=1e-4, pose_noise=[3e-4, 1e-4])
        scores += [(f.values[n] - leg[n]) / f.errors[n] for f, leg in zip(found, built, strict=True) for n in leg]
    assert np.std(scores) == pytest.approx(1, abs=0.2)  # three standard errors of 100 independent scores
    assert found[0].summary["outputs"]["reading"]["measured"] == pytest.approx(readings[0])


def test_a_wrong_symmetry_and_a_redundant_parameter_are_named():
    with pytest.raises(InputError, match="leg 2 is not observed as leg 1 is"):
        surrogate.plan_legs(cable, WINCHES, [lambda poses: poses], PLACES, 6)
    legs = [leg | {"slack": 0.1} for leg in WINCHES]
    with pytest.warns(FitWarning, match="no poses can tell slack"):
        plan = surrogate.plan_legs(cable, legs, [np.negative], PLACES, 6)
    with pytest.warns(FitWarning) as caught:
        (found,) = surrogate.identify_legs(cable, legs[:1], plan.poses[:1], [cable(legs[0], plan.poses[0]) + 0.05])
    assert "leg 1: the measurements cannot tell slack from zero" in str(caught[0].message)
    assert found.summary["parameters"]["zero"]["combination"] == "zero + slack"
    assert (found.values["zero"], found.values["slack"]) == (pytest.approx(0.05), 0.1)
