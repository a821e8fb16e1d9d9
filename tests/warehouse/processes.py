"""Real processes that run the command line. They are forked from one that has done the imports."""

import multiprocessing
import os
import resource
import signal
import sys
from pathlib import Path

_OURS = (
    "cli.app",
    "flows.launch",
    "api.warehouse",
    "pipeline.build_year",
    "sources.vital.build",
    "warehouse.publisher",
)
_THEIRS = ("pandera.pandas", "pandera.strategies.pandas_strategies", "pyarrow.dataset")
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(
    [__name__, "pytest", "filelock", *_THEIRS, *(f"healthindex.{name}" for name in _OURS)]
)


class Command:
    """`healthindex ARGUMENTS`, started. `prepare` is called first, in the new process."""

    def __init__(self, *arguments, prepare=None):
        self._output, theirs = _context.Pipe(duplex=False)
        self._process = _context.Process(target=_main, args=(list(map(str, arguments)), prepare, theirs))
        self._process.start()
        theirs.close()

    def read_until(self, text):
        seen = b""
        while text.encode() not in seen:
            more = os.read(self._output.fileno(), 4096)
            assert more, seen
            seen += more

    def finish(self):
        """The exit status, negative for a signal, and all that it printed."""
        with self._output, open(self._output.fileno(), closefd=False) as output:
            printed = output.read()
        self._process.join()
        return self._process.exitcode, printed


def _main(arguments, prepare, output):
    from healthindex.cli.app import main

    for stream in (1, 2):
        os.dup2(output.fileno(), stream)
    if prepare:
        prepare()
    main(arguments)


def die_at(function, event):
    """SIGKILL, as the named function is first called ("call") or first returns ("return")."""

    def watch(frame, happened, _):
        if happened == event and frame.f_code.co_name == function:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(watch)


def die_on_writing_past(size):
    """The kernel ends the process in the middle of the write that takes a file past this size."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    limit_files_to(size)


def limit_files_to(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def pause_before_renaming_to(target, go):
    def watch(event, arguments):
        if event == "os.rename" and Path(arguments[1]) == target:
            os.write(2, b"paused\n")
            go.wait(300)

    sys.addaudithook(watch)


def event():
    return _context.Event()
