import pytest

import surrogate

pytestmark = pytest.mark.solid


def test_free_tetrahedra_follow_the_elastica(tmp_path):
    strip = tmp_path / "strip.geo"
    strip.write_text('SetFactory("OpenCASCADE"); Box(1) = {0, -5, -0.2, 60, 10, 0.4};\n')
    ports = {"root": {"plane": {"x": "0 mm"}, "fixed": "all"}, "tip": {"plane": {"x": "60 mm"}}}
    study = {
        "part": {"file": str(strip), "unit": "mm", "size": "2 mm", "ports": ports},
        "material": {"young": "190 GPa", "poisson": 0},
        "outputs": {"tip.z": "m", "root.my": "N*m", "max_stress": "Pa", "iterations": ""},
        "solver": {"kind": "solid"},
        "design": {"mesh_checks": 0},
    }
    force = 2 * 190e9 * 0.01 * 4e-4**3 / 12 / 0.06**2
    found = surrogate.solve(study, {"tip.fz": f"{force} N"})
    assert found["tip.z"] / 0.06 == pytest.approx(0.493457, rel=5e-3)
    assert found["max_stress"] == pytest.approx(6 * abs(found["root.my"]) / (0.01 * 4e-4**2), rel=0.03)
    assert found["iterations"] <= 8
