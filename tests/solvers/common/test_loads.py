"""Loads are items of one list, which a solver applies or refuses by name."""

from dataclasses import replace

import numpy as np
import pytest

import surrogate
from meshes.parts.leaf import leaf
from surrogate.solvers.common import load_case as load_case_module
from surrogate.solvers.common import loads
from surrogate.solvers.common.load_case import load_case, load_cases
from surrogate.solvers.common.loads import Gravity, Load, PortDynamics, PortLoads
from surrogate.study.reading import read_study

PART = replace(leaf(length=0.06, width=0.02, thickness=4e-4), aliases={"push": "tip.fz"})
STUDY = {
    "part": {"kind": "leaf", "length": "60 mm", "width": "20 mm", "thickness": "0.4 mm"},
    "outputs": {"tip.z": "mm"},
    "solver": {"kind": "beam"},
}


def test_each_step_keeps_the_loads_that_it_does_not_name():
    case = load_case(PART, [{"push": 2.0}, {"gravity.y": -9.0}, {"tip.fz": 4.0, "tip.rx_speed": 3.0}])
    assert [type(load) for load in case.loads] == [PortLoads, Gravity, PortDynamics]
    assert case.values[:, 1, 2].tolist() == [2, 2, 4] and case.gravity[:, 1].tolist() == [0, -9, -9]
    assert case.held[1].tolist() == [False, False, False, True, False, False]
    assert case.find(PortDynamics).inputs(PART, -1) == {"tip.rx_speed": 3.0}


def test_a_load_factor_interpolates_every_item_within_a_step():
    case = load_case(PART, [{"push": 2.0, "gravity.y": 1.0}, {"push": 6.0, "gravity.y": 5.0}])
    for step, expected in [(0, (0.5, 0.25)), (1, (3.0, 2.0))]:
        level = case.at(step, 0.25)
        assert (level.values[0, 1, 2], level.gravity[0, 1]) == expected


def test_separate_cases_keep_nothing_of_each_other():
    cases = load_cases(PART, [{"push": 1.0, "gravity.z": 1.0}, {"push": 2.0, "gravity.z": 0.0}, {"tip.fy": 3.0}])
    assert [case.values[0, 1, 1:3].tolist() for case in cases] == [[0, 1], [0, 2], [3, 0]]
    assert np.vstack([case.gravity for case in cases])[:, 2].tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    "step", [{"push": 1.0, "tip.fz": 1.0}, {"push": 1.0, "tip.z": 0.0}, {"tip.z_speed": 1.0, "push": 1.0}]
)
def test_two_inputs_on_one_degree_of_freedom_are_refused(step):
    with pytest.raises(surrogate.InputError, match="the same degree of freedom"):
        load_case(PART, [step])


def test_a_static_solver_refuses_a_speed_by_name_and_names_one_that_takes_it():
    with pytest.raises(surrogate.InputError, match=r'"tip.ry_speed" is set, but the beam solver .*kind = "assur"'):
        surrogate.solve(STUDY, {"tip.ry_speed": "1 rad/s"})


class Wind(Load):
    description = "wind"

    @staticmethod
    def units(part):
        return {"tip.wind": "m/s"}


@pytest.mark.parametrize("kind", ["beam", "prbm", "assur", pytest.param("solid", marks=pytest.mark.solid)])
def test_a_new_kind_of_load_is_read_keyed_and_refused_with_no_other_change(kind, monkeypatch):
    for module in (loads, load_case_module):
        monkeypatch.setattr(module, "LOAD_TYPES", (*loads.LOAD_TYPES[:3], Wind))
    study = read_study(STUDY | {"inputs": {"tip.wind": ["0 km/h", "36 km/h"]}})
    solver = study.solver(kind)
    assert solver.key({}) == solver.key({"tip.wind": 0.0}) != solver.key({"tip.wind": 1.0})
    with pytest.raises(surrogate.InputError, match=f'"tip.wind" is set, but the {kind} solver cannot apply wind'):
        solver.check(study.middle)
