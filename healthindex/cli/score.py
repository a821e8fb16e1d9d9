"""`healthindex score`."""

from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.common import Format, FormatOption, print_frame, say
from healthindex.cli.table_options import EncodingOption, SeparatorOption, SheetOption
from healthindex.errors import UsageError

_STDOUT = Path("-")


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The survey, one row a person: CSV, xlsx or Parquet.")
    ],
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ITEM=NAME", help="The column that holds an item, as in adl=q12. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write this .csv, .xlsx or .parquet file, not stdout.")
    ] = None,
    output_format: FormatOption = Format.csv,
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    sheet: SheetOption = None,
) -> None:
    """Add limitation level and HALex to your own survey.

    It needs age, perceived_health and the limitation items: adl, iadl, unable_to_work,
    limited_in_work, limited_in_play, able_to_play, special_education and any_limitation.
    NHIS names (AGE_P, PHSTAT, PLAADL, ...) work too. Answers are codes or words.
    """
    from healthindex.api.score import score

    target = out or (_STDOUT if output_format == Format.csv else None)
    columns = _mapping(column or [])
    scored = score(file, columns=columns, out=target, encoding=encoding, separator=separator, sheet=sheet)
    if target is None:
        print_frame(scored, output_format)
    elif target != _STDOUT:
        say(f"Wrote {len(scored):,} rows to {out}.")


def _mapping(pairs: list[str]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs:
        item, _, name = (part.strip() for part in pair.partition("="))
        if not item or not name or item in mapping:
            raise UsageError(f"--column cannot be {pair!r}. Name each item once, as in --column adl=q12.")
        mapping[item] = name
    return mapping
