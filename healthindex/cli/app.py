"""The `healthindex` command."""

import gc
import os
import sys
import warnings
from io import TextIOWrapper
from typing import Annotated

import typer

from healthindex import __version__
from healthindex.cli import analysis, building, calc, life_table, markov, warehouse
from healthindex.cli.options import Command
from healthindex.cli.output import Lines, say
from healthindex.errors import HealthIndexError, HealthIndexWarning
from healthindex.progress import watching


def _by_name(*commands: Command) -> dict[str, Command]:
    return {command.__name__.replace("_", "-"): command for command in commands}


# In the order of `--help`.
COMMANDS = _by_name(
    *(building.demo, building.run, building.validate, warehouse.query),
    *(analysis.estimate, analysis.regress, analysis.score, analysis.decompose),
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


def _group(summary: str, commands: dict[str, Command]) -> typer.Typer:
    group = typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name, command in commands.items():
        group.command(name)(command)
    return group


app = _group("Annual indices of population health from NHIS and vital-statistics files.", COMMANDS)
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


def main(args: list[str] | None = None) -> None:
    """Run a command, and turn expected faults and warnings into plain lines on stderr."""
    with warnings.catch_warnings(), watching(Lines()):
        warnings.simplefilter("default", HealthIndexWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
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
    # Builds hold BLAS to one thread, and idle ones spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the imported libraries for garbage, again and again and at exit, took a sixth of a run.
    gc.set_threshold(200_000)
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        main()
    finally:
        gc.freeze()
