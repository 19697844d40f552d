"""The command that serves the live explorer."""

import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from surrogate.cli import options
from surrogate.cli.options import assigned, option
from surrogate.cli.terminal import say


def explore(
    study: options.StudyPath,
    values: options.Assignments = None,
    solver: options.SolverKind = None,
    out: Annotated[Path | None, option("DIR", "For saved designs; by default STUDY's folder.")] = None,
    port: Annotated[int, option("N", "A port on 127.0.0.1; 0 for any free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Serve a slider for every parameter, and redraw the mechanism and its load curve as they move."""
    from surrogate.explorer import explore

    with explore(study, assigned(values), solver=solver, out=out, port=port) as server, suppress(KeyboardInterrupt):
        print(server.url, flush=True)
        say("serving on this machine only; press Ctrl-C to stop")
        if browser:
            webbrowser.open(server.url)
        while True:
            time.sleep(3600)
