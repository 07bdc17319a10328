"""How long a command takes to give its first result, with and without compiled kernels on disk."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.harness import Row

_COMMAND = ("-m", "midrise_flowgraphs")
_LIBRARIES = (
    "import numba, scipy.special, matplotlib.figure, matplotlib.backends.backend_pdf, typer"
)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        yield Row(
            "`midrise run`", "a cold cache", _seconds(cache, *_COMMAND, "run"), 10, True, " s"
        )
        turns = [
            (_seconds(cache, *_COMMAND, "run"), _seconds(cache, "-c", _LIBRARIES)) for _ in range(5)
        ]
        warm, imports = map(min, zip(*turns, strict=True))
        yield Row("`midrise run`", "a warm cache", warm, 2, True, " s")
        yield Row("importing its libraries", "", imports, unit=" s")
    for word in ("--help", "plugins"):
        with tempfile.TemporaryDirectory() as cache:
            yield Row(
                f"`midrise {word}`", "a cold cache", _seconds(cache, *_COMMAND, word), unit=" s"
            )


def _seconds(cache: str, *arguments: str) -> float:
    # As after pip install, the source is not compiled to byte code at each start.
    unset = ("_THREADS", "PYTHONDONTWRITEBYTECODE")
    environment = {k: v for k, v in os.environ.items() if not k.endswith(unset)}
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment | {"MIDRISE_CACHE": cache},
            check=True,
            capture_output=True,
        )
        return time.perf_counter() - started
