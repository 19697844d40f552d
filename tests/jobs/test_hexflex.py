import numpy as np
import pytest

import surrogate
from surrogate.jobs.build.job import run_build

pytestmark = pytest.mark.solid


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    path = surrogate.example("hexflex", tmp_path_factory.mktemp("hexflex"))
    path.write_text(path.read_text().replace("[design]", "[design]\nmesh_checks = 0"))
    return run_build(path)


def test_runs_follow_the_paper_and_share_one_factorisation(built):
    assert built.summary["stages"] == {"screen": 12, "fill": 30, "test": 1000}
    assert np.unique(built.runs.x[12:42].round(9)) == pytest.approx([-1, -0.6, -0.2, 0.2, 0.6, 1])
    assert built.summary["factorisations"] == 1


def test_model_is_linear_with_the_published_signs_and_zeros(built, hexflex_compliance):
    assert set(built.model.degrees.values()) == {1}
    assert np.array_equal(np.sign(built.model.jacobian(np.zeros(6))), np.sign(hexflex_compliance))
    for errors, output in zip(built.model.errors.values(), built.model.outputs, strict=True):
        assert errors.max_abs < 1e-5 * (output.high - output.low)
