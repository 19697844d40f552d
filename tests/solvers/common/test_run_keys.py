"""A run's key holds all that determines the run, and nothing of how the code spells it."""

import dataclasses
from dataclasses import dataclass, fields, make_dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import meshes
import surrogate
from meshes import MATERIALS, Member, Part, Port, Rectangle, Tube
from meshes.part import MOTIONS
from surrogate import examples
from surrogate.solvers.common.run_keys import digest
from surrogate.solvers.external import Command
from surrogate.study.reading import read_study

STUDIES = sorted(Path(examples.__file__).parent.glob("*/study.toml"))
LEAF = {
    "part": {"kind": "leaf", "length": "60 mm", "width": "20 mm", "thickness": "0.4 mm"},
    "inputs": {"tip.fz": "1 N"},
    "outputs": {"tip.z": "mm"},
    "solver": {"kind": "beam"},
}
BLADE = """
import numpy as np
from meshes import MATERIALS, Member, Part, Port, Rectangle
from meshes.parameters import Length
from meshes.part import MOTIONS

def blade(length: Length) -> Part:
    nodes = {"root": np.zeros(3), "tip": length * np.eye(3)[0]}
    ports = Port("root", "root", MOTIONS), Port("tip", "tip")
    return Part(nodes, (Member("blade", "root", "tip", Rectangle(2e-3, 1e-4)),), ports, MATERIALS["steel"])
"""


def rod(tip, section=Rectangle(2e-3, 1e-4)):  # noqa: B008 - frozen
    members = (Member("rod", "root", "tip", section),)
    ports = (Port("root", "root", MOTIONS),)
    return Part({"root": (0, 0, 0), "tip": tip}, members, ports, MATERIALS["steel"])


def key(**tables):
    study = read_study(LEAF | tables)
    return study.solver().key(study.middle)


def test_designs_with_numpy_nodes_are_told_apart_whatever_numpy_prints(tmp_path):
    (tmp_path / "parts.py").write_text(BLADE)
    (tmp_path / "points.csv").write_text("length [mm]\n5.6\n6.0\n6.4\n")
    study = LEAF | {
        "part": {"function": f"{tmp_path}/parts.py:blade"},
        "inputs": {"length": ["5 mm", "10 mm"], "tip.fz": "0.01 N"},
        "solver": {"kind": "beam", "linear": True, "shear": False},
    }
    with np.printoptions(precision=2):
        found = surrogate.solve_table(study, tmp_path / "points.csv", workers=1).y[:, 0]
    rigidity = MATERIALS["steel"].young * 2e-3 * 1e-4**3 / 12
    assert found == pytest.approx(1e3 * 0.01 * np.array([5.6e-3, 6e-3, 6.4e-3]) ** 3 / (3 * rigidity), rel=1e-8)


@given(st.floats(1e-6, 1e3))
def test_the_last_bit_of_a_number_counts_and_its_container_does_not(length):
    holders = [(length, 0, -0.0), [length, 0.0, 0.0], np.array([length, 0, 0]), (np.float64(length), np.int64(0), 0)]
    assert len({digest(rod(tip)) for tip in holders}) == 1
    assert digest(rod(np.array([np.nextafter(length, np.inf), 0, 0]))) != digest(rod(holders[0]))


def test_the_middle_of_a_long_array_counts_even_inside_an_object_of_the_users():
    class Plain:
        def __init__(self, table):
            self.table = table

    class Printed(Plain):
        def __repr__(self):
            return repr(self.table)

    first, second = np.ones((2, 5000))
    second[2500] += 1e-15
    for holder in (np.asarray, Plain, Printed):
        assert digest(holder(first)) == digest(holder(first.copy())) != digest(holder(second))


def test_renaming_a_class_or_a_field_keeps_a_key_and_a_new_field_changes_it():
    def made(name, *names):
        return make_dataclass(name, names, namespace={"tag": "spring"})(*[1.0] * len(names))

    assert digest(made("Spring", "rate")) == digest(made("Coil", "stiffness"))
    assert digest(made("Spring", "rate")) != digest(made("Spring", "rate", "preload"))


def test_classes_with_the_same_numbers_differ_and_a_tag_is_not_inherited():
    assert digest(rod((1, 0, 0), Rectangle(2e-3, 1e-4))) != digest(rod((1, 0, 0), Tube(2e-3, 1e-4)))

    @dataclass
    class Parent:
        size: float
        tag = "parent"

    class Child(Parent):
        pass

    assert digest(Parent(1)) != digest(Child(1))


def classes_in(value):
    if dataclasses.is_dataclass(value):
        return {type(value)}.union(*(classes_in(getattr(value, field.name)) for field in fields(value)))
    items = value.values() if isinstance(value, dict) else value if isinstance(value, tuple | list) else ()
    return set().union(*map(classes_in, items))


@pytest.mark.solid
def test_every_internal_class_in_an_examples_part_has_a_tag_of_its_own():
    studies = [study for study in map(read_study, STUDIES) if study.described]
    found = set().union(*(classes_in(study.mechanism.part(study.middle)) for study in studies))
    internal = [kind for kind in found if kind.__name__ not in meshes.__all__]
    assert [kind for kind in internal if "tag" not in vars(kind)] == []
    assert len({kind.tag for kind in internal}) == len(internal) > 10


def test_every_option_and_load_is_in_the_key_and_a_load_of_zero_is_no_load():
    changes = [{"solver": {"kind": "beam", name: name != "shear"}} for name in ("linear", "shear", "warping", "plate")]
    changes += [
        {"inputs": {"tip.fz": "1 N", name: value}} for name, value in [("gravity.y", "1 m/s^2"), ("tip.x", "0 m")]
    ]
    assert len({key(), *(key(**change) for change in changes)}) == 7
    assert key(inputs={"tip.fx": "0 N", "gravity.z": "0 m/s^2", "tip.fz": "1000 mN"}) == key()


@pytest.mark.solid
def test_another_version_of_the_mesher_gives_other_keys(monkeypatch):
    before = key(solver={"kind": "solid"})
    monkeypatch.setattr("gmsh.__version__", "4.0.0")
    assert key(solver={"kind": "solid"}) != before


def test_each_field_of_a_command_is_in_its_identity_or_is_known_not_to_shape_a_result():
    study = read_study(Path(examples.__file__).parent / "calculix" / "study.toml")
    command = study.codes["command"]
    changes = {"arguments": ("a",), "templates": (), "results": "b", "fixtures": ("c",)}
    changes["files"] = replace(command.files, contents={})
    assert {field.name for field in fields(Command)} == {*changes, "patterns", "timeout"}
    assert all(replace(command, **{name: value}).identity() != command.identity() for name, value in changes.items())
