"""Helper processes that cannot outlive the run, however it ends.

A child watches its standard input. The operating system closes that pipe when the parent dies, even by
SIGKILL. Unlike multiprocessing, this never imports the user's main script a second time.
"""

import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO

_PACKAGE_PARENT = str(Path(__file__).resolve().parents[2])


def start_child(
    module: str, *args: str, env: Mapping[str, str] | None = None, stderr: IO[bytes] | None = None
) -> "subprocess.Popen[bytes]":
    # -P keeps the working folder off the import path. The package may be in use without being installed.
    # Collecting garbage less often takes about a tenth off the imports.
    launch = (
        "import gc, sys; gc.set_threshold(20_000); sys.path.append(sys.argv.pop(1)); "
        f"from {module} import main; main()"
    )
    return subprocess.Popen(
        [sys.executable, "-P", "-c", launch, _PACKAGE_PARENT, *args],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env={**os.environ, **(env or {})},
        # Ctrl-C is for the parent, which then stops its children in order.
        start_new_session=True,
    )


def stop_child(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    child.wait()
    for pipe in (child.stdin, child.stdout):
        with suppress(OSError):
            if pipe:
                pipe.close()


def channel_to_parent() -> IO[bytes]:
    """In a child: take standard output for replies, and send stray prints to standard error."""
    channel = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return channel
