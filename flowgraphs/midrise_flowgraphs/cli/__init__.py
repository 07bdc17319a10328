"""The command line. This module imports little, so that Ctrl-C is caught from the start."""

import atexit
import gc
import sys
from collections.abc import Sequence

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, by default that of this process, and exit with its status."""
    if arguments is None:
        arguments = sys.argv[1:]
        # Searching the objects of numba and matplotlib for garbage takes a tenth of a short run.
        gc.set_threshold(400_000)
        atexit.register(gc.freeze)
    try:
        from midrise_flowgraphs.cli.app import dispatch

        dispatch(arguments)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
