"""The `healthindex` command."""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from typing import Annotated

import typer

from healthindex import __version__
from healthindex.cli import analysis, building, calc, life_table, listing, markov, warehouse
from healthindex.cli.examples import EXAMPLES
from healthindex.cli.options import Command, with_out
from healthindex.cli.output import say
from healthindex.cli.progress import showing_progress
from healthindex.errors import HealthIndexError, HealthIndexWarning
from healthindex.own_process import tune_own_process
from healthindex.progress import interrupted


def _by_name(*commands: Command) -> dict[str, Command]:
    return {command.__name__.replace("_", "-"): command for command in commands}


# In the order of `--help`.
COMMANDS = _by_name(
    *(building.demo, building.run, building.validate, listing.indicators, warehouse.query),
    *(
        analysis.estimate,
        analysis.compare,
        analysis.trend,
        analysis.regress,
        analysis.score,
        analysis.decompose,
    ),
    *(warehouse.report, warehouse.export, warehouse.publish, warehouse.diff, warehouse.remove),
    *(building.fetch, building.serve, analysis.reproduce),
)
CALC_COMMANDS = _by_name(
    calc.rates,
    calc.counts,
    calc.durations,
    calc.chiang,
    markov.markov,
    life_table.life_table,
    markov.schedule,
)


def _group(summary: str, commands: dict[str, Command], *, completion: bool = False) -> typer.Typer:
    group = typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=completion,
        context_settings={"help_option_names": ["-h", "--help"]},
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name, command in commands.items():
        # Without its own short help, a command's summary is cut to fit one line of the list.
        short_help = (command.__doc__ or "").partition("\n")[0]
        example = f"\b\nExample:\n  healthindex {EXAMPLES[name]}"
        group.command(name, short_help=short_help, epilog=example)(with_out(command))
    return group


app = _group(
    "Annual indices of population health from survey and vital-statistics files.", COMMANDS, completion=True
)
app.add_typer(_group("Run one method on one table.", CALC_COMMANDS), name="calc")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"healthindex {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@contextmanager
def _one_line_at_ctrl_c() -> Iterator[None]:
    """Exit with 130, whatever error a library has made of the interrupt, and even if it has swallowed it."""

    def on_ctrl_c(*_: object) -> None:
        interrupted.set()
        # Libraries that are stopped halfway complain as they are cleared away.
        sys.unraisablehook, threading.excepthook = (lambda _: None), (lambda _: None)
        raise KeyboardInterrupt

    is_ours = threading.current_thread() is threading.main_thread()
    if is_ours := is_ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, on_ctrl_c)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupted.is_set():
            interrupted.clear()
            say("Interrupted.")
            sys.exit(130)


def main(args: list[str] | None = None) -> None:
    """Run a command, and turn expected faults and warnings into plain lines on stderr."""
    with warnings.catch_warnings(), showing_progress():
        warnings.simplefilter("default", HealthIndexWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            with _one_line_at_ctrl_c():
                app(args, prog_name="healthindex")
        except HealthIndexError as error:
            say(f"error: {error}")
            sys.exit(error.exit_code)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        except OSError as error:
            say(f"error: {error}")
            sys.exit(1)


def console() -> None:
    """The command as a process of its own, which may set what a library must leave alone."""
    tune_own_process()
    # Searching the imported libraries for garbage, again and again and at exit, took a sixth of a run.
    gc.set_threshold(400_000)
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        main()
    finally:
        gc.freeze()
