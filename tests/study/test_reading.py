import pytest

from surrogate import InputError, example
from surrogate.study.reading import read_study

MISTAKES = [
    ("length =", "lenght =", 'part.lenght: unknown key; did you mean "length"'),
    ("max_runs", "max_rusn", 'goal.max_rusn: unknown key; did you mean "max_runs"'),
    ("[goal]", "[gaol]", 'gaol: unknown table; did you mean "goal"'),
    ('"tip.fz" =', '"tip.Fz" =', 'inputs.tip.Fz: unknown parameter or load; did you mean "tip.fz"'),
    ("max_stress =", "max_stres =", 'outputs.max_stres: unknown output of the solid solver; did you mean "max_stress"'),
    ('"0.3 mm"', '"0.3 N"', 'inputs.thickness: "0.3 N" is a force; give a length, such as "0.3 mm"'),
    ('"60 mm"', "60", 'part.length: "60" has no unit; give a length'),
    ('"tip.ry" = "deg"', '"tip.ry" = "mm"', "outputs.tip.ry: .* give that of an angle"),
    ('"tip.ry" = "deg"', '"tip.ry" = ""', "outputs.tip.ry: '' is not a unit"),
    ('"0 N", "4 N"', '"4 N", "0 N"', "inputs.tip.fz: .* is reversed"),
    ('"0 N", "4 N"', '"4 N", "4000 mN"', "inputs.tip.fz: the range is empty"),
    ('"0 N", "4 N"', '"0 N", "2 N", "4 N"', "inputs.tip.fz: a range has two values"),
    ('"20 mm"', '"-20 mm"', "part: width is -0.02"),
    ('width = "20 mm"', "", "part.width: this key is missing"),
    ("poisson = 0.3", "poisson = 0.5", "material: poisson is 0.5"),
    ("poisson = 0.3", "poisson = nan", "material.poisson: .* is not a quantity"),
    ('"0.5 %"', "0.5", "goal.tolerance: 0.5 has no unit"),
    ("max_runs = 200", "max_runs = true", "goal.max_runs: True is not allowed"),
    ('kind = "solid"', 'kind = "solid"\nrefinement = 0', "solver.refinement: 0 is not allowed"),
    ('kind = "leaf"', 'kind = "laef"', 'part.kind: "laef" is not a kind of part; did you mean "leaf"'),
    ('"60 mm"', "60 mm", r"this is not valid TOML: .*line \d+"),
    ("[part]", '[model]\nmethod = "krigng"\n[part]', 'model.method: "krigng" is not a method.*"kriging"'),
    ("[part]", "format = 2\n[part]", "format: this release reads format 1, not 2"),
]


@pytest.fixture
def edited(tmp_path):
    def write(old, new, encoding="utf-8"):
        path = example("leaf", tmp_path)
        text = path.read_text()
        assert old in text
        path.write_text(text.replace(old, new), encoding=encoding)
        return path

    return write


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES)
def test_a_mistake_is_named_with_its_place_and_cure(edited, old, new, message):
    with pytest.raises(InputError, match="study.toml: " + message):
        read_study(edited(old, new))


def test_the_method_is_the_polynomial_unless_the_study_names_another(edited):
    assert read_study(edited("[part]", "[part]")).method == "polynomial"
    assert read_study(edited("[part]", '[model]\nmethod = "auto"\n[part]')).method == "auto"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_range_takes_the_unit_of_its_low_end_in_any_encoding(edited, encoding):
    thickness = read_study(edited('"0.3 mm"', '"300 \N{MICRO SIGN}m"', encoding)).inputs[0]
    assert (thickness.unit, thickness.low, thickness.high) == ("\N{MICRO SIGN}m", 300, pytest.approx(500))


def test_dotted_keys_need_no_quotes(edited):
    assert read_study(edited('"tip.fz"', "tip.fz")).middle == pytest.approx({"thickness": 4e-4, "tip.fz": 2})


def test_tolerances_can_differ_by_output_and_be_absolute(edited):
    goal = read_study(edited('"0.5 %"', '{ default = "1 %", "tip.z" = "20 um" }')).goal
    assert goal.tolerances["tip.x"].fraction(4.0) == pytest.approx(0.01)
    assert goal.tolerances["tip.z"].fraction(4.0) == pytest.approx(0.005)
