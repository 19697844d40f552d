import subprocess
import sys

import pytest
import typer

from surrogate.cli.app import app

RUNNING = ["--workers", "--scheduler", "--retry-failed"]
REPORTING = ["--report", "--json"]


@pytest.mark.parametrize("name", ["build", "compare", "optimize", "tolerance", "calibrate"])
def test_a_job_ends_with_the_shared_options(name):
    shared = RUNNING if name == "build" else RUNNING + REPORTING
    flags = [option.opts[0] for option in typer.main.get_command(app).commands[name].params]
    assert flags[-len(shared) :] == shared


def test_the_command_line_starts_without_importing_any_job():
    code = "import sys, surrogate.cli; print(*(name for name in sys.modules if name.startswith('surrogate.jobs')))"
    assert not subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout.strip()
