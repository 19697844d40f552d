"""A read-only install, for a user who has no writable home."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import surrogate

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the folders are Linux's")

FOLDER = "from surrogate.caches import cache_folder; print(cache_folder('forms'))"


def run(code, tmp_path, **variables):
    """With a home that is no folder, so that not even root can use it."""
    environment = {"HOME": os.devnull, "TMPDIR": str(tmp_path), "PYTHONPATH": str(Path(surrogate.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment | variables, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The packages, with a file in the place of each `__pycache__`."""
    folder = tmp_path_factory.mktemp("site")
    for name in ("surrogate", "meshes", "doe"):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(surrogate.__file__).parents[1] / name, folder / name, ignore=ignored)
    for package in list(folder.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    return str(folder)


def test_kernels_are_kept_in_a_private_temporary_folder_that_commands_do_not_see(site, tmp_path):
    code = """
import numba, surrogate.models.fitting, surrogate.solvers.beam.kernels.rods, doe
from surrogate.environment import user_environment
print(doe.discrepancy([[0.0]]), *user_environment().keys() & {"NUMBA_CACHE_DIR", "XDG_CONFIG_HOME"})"""
    # The squared discrepancy of one point in the middle of a line.
    assert list(map(float, run(code, tmp_path, PYTHONPATH=site))) == pytest.approx([1 / 12])
    folder = tmp_path / f"flexure-surrogate-{os.geteuid()}"
    assert list(folder.rglob("*.nbc")) and folder.stat().st_mode & 0o777 == 0o700


def test_doe_and_meshes_load_by_themselves_with_no_cache(site, tmp_path):
    code = "import doe.kernels as k, meshes.geometry.clearance; print(k.anneal.stats.cache_path)"
    assert run(code, tmp_path, PYTHONPATH=site) == ["None"]


@pytest.mark.solid
def test_the_form_compiler_finds_its_options_with_no_home(tmp_path):
    assert run("import surrogate.solvers, ffcx; print(ffcx.get_options()['scalar_type'])", tmp_path) == ["float64"]


@pytest.mark.parametrize("fault", ["open to all", "a link"])
def test_a_temporary_folder_that_others_could_fill_is_not_used(fault, tmp_path):
    folder = tmp_path / f"flexure-surrogate-{os.geteuid()}"
    if fault == "a link":
        (tmp_path / "elsewhere").mkdir(mode=0o700)
        folder.symlink_to("elsewhere")
    else:
        folder.mkdir()
        folder.chmod(0o777)
    used = Path(run(FOLDER, tmp_path)[0])
    assert used.parent == tmp_path and not used.exists() and not list(folder.iterdir())
