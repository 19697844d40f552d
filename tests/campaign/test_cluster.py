"""A real Dask scheduler and real workers, all on loopback."""

import json
import signal
import subprocess

import psutil
import pytest
from distributed import Client

import surrogate
from surrogate.cli.options import chosen_workers

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
# One run kills the Dask worker that is its grandparent, and x = 9 hangs.
FAULT = """import contextlib, psutil
    with contextlib.suppress(FileExistsError):
        if calls() > 4:
            (HOME / "lost").mkdir()
            psutil.Process().parent().parent().kill()
            time.sleep(600)
    if x == 9:
        hang()"""


def test_a_cluster_that_loses_a_worker_gives_the_local_model_and_stops_with_its_client(rig):
    card = rig.home / "scheduler.json"
    quiet = {"stderr": subprocess.DEVNULL}
    rig.start("--port", 0, "--scheduler-file", card, *LOOPBACK, module="distributed.cli.dask_scheduler", **quiet)
    rig.until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
    address = json.loads(card.read_text())["address"]
    for name in "ab":
        (home := rig.home / name).mkdir()
        options = "--nthreads", 1, "--no-nanny", "--memory-limit", 0, "--local-directory", home
        rig.start(address, *options, *LOOPBACK, module="distributed.cli.dask_worker", cwd=home, **quiet)
    with Client(address, timeout=120, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=180)
    workers = [psutil.Process(process.pid) for process in rig.started[1:]]
    listening = [link for process in rig.started for link in psutil.Process(process.pid).net_connections()]
    assert {link.laddr.ip for link in listening} == {"127.0.0.1"}

    study = rig.study(FAULT)
    hidden = rig.home / "cubic.hidden"

    def hide(stage, done, total):  # so that no worker can read the solver from the disk
        if not hidden.exists():
            (rig.home / "cubic.py").rename(hidden)

    surrogate.build(study, rig.home / "far", workers=address, progress=hide)
    assert [process.poll() for process in rig.started[1:]].count(-signal.SIGKILL) == 1
    hidden.rename(rig.home / "cubic.py")
    surrogate.build(study, rig.home / "near", workers=1)
    for name in ("model.json", "runs.csv"):
        assert (rig.home / "far" / name).read_bytes() == (rig.home / "near" / name).read_bytes()

    (rig.home / "points.csv").write_text("x [mm]\n9\n")
    job = rig.start("solve", study, "--points", "points.csv", "--scheduler", address)
    processes = rig.hung()
    assert set(processes[0].parents()) & set(workers)
    job.kill()
    assert rig.ended(processes)


def test_bad_choices_of_workers_are_refused(rig):
    with pytest.raises(surrogate.InputError, match="not both"):
        chosen_workers(2, "tcp://127.0.0.1:1")
    with pytest.raises(surrogate.InputError, match="not the address"):
        surrogate.build(rig.study(), workers="")
