"""The real store, on a file system that lacks what a network's may: shared mappings of files, and locks."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from surrogate.campaign.campaign import open_campaign
from surrogate.study.reading import read_study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the faults are injected with LD_PRELOAD")

LIMITS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#define MAP(name) void *name(void *at, size_t size, int access, int flags, int file, off_t offset) { \\
    if (file >= 0 && flags & MAP_SHARED) return errno = ENODEV, MAP_FAILED; \\
    return ((typeof(&name))dlsym(RTLD_NEXT, #name))(at, size, access, flags, file, offset); }
MAP(mmap) MAP(mmap64)
int refuse(void) { return errno = ENOLCK, -1; }
int control(int file, int what, void *with) {
    if (getenv("NO_LOCKS") && (what == F_SETLK || what == F_SETLKW || what == F_GETLK)) return refuse();
    return ((int (*)(int, int, ...))dlsym(RTLD_NEXT, "fcntl"))(file, what, with);
}
int fcntl(int, int, ...) __attribute__((alias("control")));
int fcntl64(int, int, ...) __attribute__((alias("control")));
int flock(int file, int what) {
    return getenv("NO_LOCKS") ? refuse() : ((int (*)(int, int))dlsym(RTLD_NEXT, "flock"))(file, what);
}
"""
# As a killed job of the first release left it: the last run is in the write-ahead log alone.
KILLED = """
import os, sqlite3
database = sqlite3.connect("out/runs.sqlite", isolation_level=None)
row = database.execute("SELECT * FROM runs").fetchone()
database.execute("DELETE FROM runs")
database.execute("PRAGMA journal_mode = WAL")
database.execute("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", row)
os._exit(0)
"""
RESUME = """
import os, sqlite3
from surrogate.campaign.campaign import open_campaign
from surrogate.study.reading import read_study
try:
    sqlite3.connect("probe", timeout=0).executescript("PRAGMA journal_mode = WAL; CREATE TABLE t (a)")
except sqlite3.OperationalError:
    with open_campaign("out", workers=1) as campaign:
        results = campaign.results(read_study("study.toml").solver(), [{"x": 1e-3}, {"x": 2e-3}], "runs")
        print(*(result.outputs["=y"] for result in results), os.path.exists("out/.in-use"))
"""


@pytest.mark.parametrize("locks", [True, False])
def test_a_store_with_a_leftover_log_resumes_where_such_a_log_cannot_work(rig, locks):
    (rig.home / "limits.c").write_text(LIMITS)
    subprocess.run(["cc", "-w", "-shared", "-fPIC", "limits.c", "-o", "limits.so", "-ldl"], cwd=rig.home, check=True)
    solver = read_study(rig.study()).solver()
    with open_campaign(rig.home / "out") as campaign:
        campaign.store.keep(solver.key({"x": 2e-3}), {"x": 2e-3}, next(solver.solve([{"x": 2e-3}])), solver)
    subprocess.run([sys.executable, "-c", KILLED], cwd=rig.home, check=True)
    assert (rig.home / "out/runs.sqlite-wal").stat().st_size

    limited = os.environ | {"LD_PRELOAD": str(rig.home / "limits.so")} | ({} if locks else {"NO_LOCKS": "1"})
    done = subprocess.run([sys.executable, "-c", RESUME], cwd=rig.home, env=limited, capture_output=True, text=True)
    assert done.stdout.split() == ["0.0", "6.0", str(not locks)], done.stderr
    assert rig.calls() == [2, 1]
    assert {path.name for path in (rig.home / "out").iterdir()} - {".lock"} == {"runs.sqlite"}
    with closing(sqlite3.connect(rig.home / "out/runs.sqlite")) as store:
        assert store.execute("PRAGMA journal_mode").fetchone() == ("delete",)
        assert store.execute("SELECT count(*) FROM runs").fetchone() == (2,)
