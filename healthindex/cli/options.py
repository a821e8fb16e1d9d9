"""Options that commands share, and the decorators that add them. Imports stay light, for a quick `--help`."""

from collections.abc import Callable, Collection, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

import healthindex
from healthindex.cli.output import OUT_SUFFIXES, Format, destination, print_frame, saying_readings
from healthindex.errors import UsageError

Command = Callable[..., None]


def option(metavar: str, summary: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=summary)


def column_option(summary: str, *names: str) -> Any:
    return option("COLUMN", summary, *names)


DEFAULT_WAREHOUSE = Path("healthindex.duckdb")
WarehouseOption = Annotated[Path, typer.Option("--warehouse", help="The DuckDB warehouse file.")]
FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print results.")]

# Named as the public functions name them. Each defaults to None: tell from the table's content.
_TABLE_OPTIONS = {
    "encoding": Annotated[str | None, option("NAME", "The file's encoding, such as cp1252.")],
    "separator": Annotated[str | None, option("CHAR", "What separates cells: one character, tab or space.")],
    "decimal": Annotated[str | None, option("point|comma", "The decimal mark.")],
    "date_order": Annotated[str | None, option("dmy|mdy|ymd", "How to read 03/04/2020.")],
    "sheet": Annotated[str | None, option("NAME", "A workbook's sheet, by name or number from 1.")],
}
_COLUMNS_HELP = "The column that plays a role; ignore=NAME for one that does not matter. Repeatable."
_ColumnsOption = Annotated[list[str] | None, option("ROLE=NAME", _COLUMNS_HELP, "--column")]


def reads_table(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command the options of all that read a user's table. It gets them as keyword arguments.

    `--column` comes as `columns`, unless the command declares a `column` of its own.
    """
    added = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _TABLE_OPTIONS.items()
        if name not in without
    ]
    columns = Parameter("columns", Parameter.KEYWORD_ONLY, default=None, annotation=_ColumnsOption)

    def decorate(command: Command) -> Command:
        has_own = "columns" in without or {"column", "columns"} & set(signature(command).parameters)
        return _with_parameters(saying_readings()(command), added if has_own else [columns, *added])

    return decorate


def prints_result_of(
    function: str, adapt: Callable[[dict[str, Any]], None] | None = None
) -> Callable[[Command], Command]:
    """Make a command of a signature: it calls that public function, and prints the rows in any `--format`.

    Parameters before `*` are passed by position, and the others by name if they have a value. `adapt`
    first changes, in place, any that the function takes in another form.
    """

    def decorate(declaration: Command) -> Command:
        @wraps(declaration)
        def command(output_format: Format, **values: Any) -> None:
            given = signature(declaration).bind(**values)
            options = given.kwargs
            pairs = options.pop("columns", None)
            if adapt:
                adapt(options)
            if pairs:
                options["columns"] = named_columns(pairs, options.get("columns"))
            options = {name: value for name, value in options.items() if value not in (None, [])}
            with saying_readings():
                frame = getattr(healthindex, function)(*given.args, **options)
            print_frame(frame, output_format)

        added = Parameter(
            "output_format", Parameter.KEYWORD_ONLY, default=Format.table, annotation=FormatOption
        )
        return _with_parameters(command, [added])

    return decorate


def with_out(command: Command) -> Command:
    """Give `--out` to a command that prints rows and has no such option of its own."""
    parameters = signature(command).parameters
    if "out" in parameters or "output_format" not in parameters:
        return command

    @wraps(command)
    def writing(out: Path | None, **values: Any) -> None:
        if out:
            _check_out(out, [value for value in values.values() if isinstance(value, Path)])
            values["output_format"] = Format.csv
        token = destination.set(out)
        try:
            command(**values)
        finally:
            destination.reset(token)

    annotation = Annotated[
        Path | None, option("FILE", f"Write the rows to a file: {', '.join(OUT_SUFFIXES)}.")
    ]
    return _with_parameters(
        writing, [Parameter("out", Parameter.KEYWORD_ONLY, default=None, annotation=annotation)]
    )


def _check_out(out: Path, inputs: list[Path]) -> None:
    if out.suffix.lower() not in OUT_SUFFIXES:
        raise UsageError(f"--out {out}: the name must end in one of {', '.join(OUT_SUFFIXES)}.")
    if out.is_dir() or not out.parent.is_dir():
        raise UsageError(f"--out {out}: name a file in a folder that exists.")
    if any(out.resolve() == path.resolve() for path in inputs):
        raise UsageError(f"--out {out} is this command's own input. Name another file.")


def _with_parameters(command: Any, added: list[Parameter]) -> Command:
    """Typer makes a command's options from its signature, in which it allows no `**options`."""
    own = [each for each in signature(command).parameters.values() if each.kind != Parameter.VAR_KEYWORD]
    command.__signature__ = Signature([*own, *added])
    return command


def named_columns(pairs: list[str], named: Mapping[str, str | None] | None = None) -> dict[str, Any]:
    """The values of a repeated `--column ROLE=NAME` as the public functions take them, with those `named`."""
    mapping: dict[str, Any] = {role: name for role, name in (named or {}).items() if name is not None}
    for pair in pairs:
        role, _, name = (part.strip() for part in pair.partition("="))
        if role == "ignore" and name:
            mapping.setdefault(role, []).append(name)
        elif not role or not name or mapping.setdefault(role, name) != name:
            raise UsageError(f"--column cannot be {pair!r}. Name each role once, as in --column age=q12.")
    return mapping
