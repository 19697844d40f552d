"""The user's environment variables, as against those that this package and its libraries set for themselves."""

import json
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path

# Holds {name: [our value, the user's or null]}, so that a worker too knows what was the user's.
_RECORD = "FLEXURE_SURROGATE_OVERRIDES"
# What starting DOLFINx, and importing scikit-learn or threadpoolctl, set if the user has not.
_LIBRARY_DEFAULTS = {"UCX_TLS": "self", "KMP_DUPLICATE_LIB_OK": "True", "KMP_INIT_AT_FORK": "FALSE"}

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def overrides(environment: Mapping[str, str], changes: Mapping[str, str]) -> dict[str, str]:
    """The variables to set in `environment`, to make `changes` that `user_environment` can undo."""
    record = json.loads(environment.get(_RECORD, "{}"))
    for name, value in changes.items():
        record[name] = value, record[name][1] if name in record else environment.get(name)
    return {**changes, _RECORD: json.dumps(record)}


def user_environment() -> dict[str, str]:
    """This process's variables, without our changes."""
    found = dict(os.environ)
    record = {name: (value, None) for name, value in _LIBRARY_DEFAULTS.items() if name not in _inherited()}
    for name, (ours, theirs) in (record | json.loads(found.pop(_RECORD, "{}"))).items():
        if found.get(name) == ours:
            del found[name]
            if theirs is not None:
                found[name] = theirs
    return found


@cache
def _inherited() -> frozenset[str]:
    """The variables that this process started with. Only Linux keeps them apart from those set since."""
    try:
        entries = Path("/proc/self/environ").read_bytes().split(b"\0")
    except OSError:
        return frozenset(os.environ)
    return frozenset(os.fsdecode(entry.partition(b"=")[0]) for entry in entries)
