"""The `calc` commands: one method on one table."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from healthindex.cli.options import column_option, named_columns, option, prints_result_of, reads_table
from healthindex.errors import UsageError

ByOption = Annotated[list[str] | None, option("A,B", "Columns that define groups.")]
UnitOption = Annotated[
    str | None, option("days|weeks|months|years", "Unit of time. Default: as the column's name says.")
]
FrequencyOption = Annotated[str | None, column_option("How many observations each row stands for.")]
WeightOption = Annotated[str | None, column_option("Survey weights.")]
MissingOption = Annotated[str | None, option("CODE,...", "Codes for no answer, such as 999.")]
ShowClassesOption = Annotated[
    bool, typer.Option("--show-classes", help="Also print each class's observed and expected number.")
]


@prints_result_of("calc_rates")
@reads_table(without=["date_order"])
def rates(
    file: Annotated[Path, typer.Argument(help="Person records, or totals by group.")],
    *,
    events: Annotated[str | None, column_option("Admissions. Default: admissions or events.")] = None,
    exposure: Annotated[str | None, column_option("Time observed.")] = None,
    unit: UnitOption = None,
    by: ByOption = None,
    patient_days: Annotated[str | None, column_option("Days in hospital.")] = None,
    person: Annotated[str | None, column_option("Identifier; one person's rows are added up.")] = None,
    first_event: Annotated[str | None, column_option("Time to the first admission.")] = None,
    totals: Annotated[bool, typer.Option("--totals", help="Each row is a total of many persons.")] = False,
    h: Annotated[float, typer.Option("--h", help="Variance factor of the adjusted F method.")] = 2.0,
    k: Annotated[
        list[str] | None,
        typer.Option(
            "--k", metavar="K,...", help="Eligibles in the first group over the second; list more to vary it."
        ),
    ] = None,
    adjustment_bands: Annotated[
        str | None, option("A,B", "Bands of age adjustment, as in 0-17,18-64,65+. Default: the table's own.")
    ] = None,
    standard: Annotated[
        Path | None, option("FILE", "A table of age_group and population. Default: the US in 2000.")
    ] = None,
) -> None:
    """Admission and patient-day rates by each of Diehr's methods, with tests between groups."""


def _split_columns(options: dict[str, Any]) -> None:
    """A bare `--column NAME` is the measured column; `ROLE=NAME` names any role."""
    given = options["column"] or []
    bare = [name for name in given if not re.match(r" *[\w-]+ *=", name)]
    if len(set(bare)) > 1:
        raise UsageError(f"--column names both {' and '.join(bare)}. Give one, and any other as ROLE=NAME.")
    options["column"] = bare[0] if bare else None
    options["columns"] = named_columns([pair for pair in given if pair not in bare]) or None


@prints_result_of("calc_counts", _split_columns)
@reads_table(without=["date_order"])
def counts(
    file: Annotated[Path, typer.Argument(help="A row a person, or a frequency table.")],
    *,
    column: Annotated[
        list[str] | None,
        option("[ROLE=]NAME", "Counts, or classes such as 5-9 and 10+; or the column of any role."),
    ] = None,
    frequency: FrequencyOption = None,
    weight: WeightOption = None,
    by: ByOption = None,
    missing: MissingOption = None,
    open_class: Annotated[int | None, option("N", "Counts from N up mean N or more.")] = None,
    pool: Annotated[str | None, option("N,...", "First count of each class of the fit test.")] = None,
    heap_at: Annotated[str | None, option("N,...", "Round values for the heaping index.")] = None,
    show_classes: ShowClassesOption = False,
    logit: Annotated[
        list[str] | None, option("A,B", "Factors of a logit model with two-way interactions.")
    ] = None,
    threshold: Annotated[int, option("N", "The logit's outcome is a count of N or more.")] = 1,
) -> None:
    """Negative binomial and Poisson fits to counts, with goodness of fit, heaping and a logit model."""


def _parse_shares(options: dict[str, Any]) -> None:
    _split_columns(options)
    pairs = (item.rsplit("=", 1) for item in options.pop("share") or ())
    try:
        options["shares"] = {name.strip(): float(share) for name, share in pairs}
    except ValueError:
        raise UsageError("write each --share as NAME=SHARE, as in --share flu=0.3.") from None


@prints_result_of("calc_durations", _parse_shares)
@reads_table()
def durations(
    file: Annotated[Path, typer.Argument(help="A row an illness.")],
    *,
    column: Annotated[
        list[str] | None, option("[ROLE=]NAME", "Durations; or the column of any role.")
    ] = None,
    start: Annotated[str | None, column_option("Onset, as a date or a number.")] = None,
    end: Annotated[str | None, column_option("Recovery, as a date or a number.")] = None,
    unit: UnitOption = None,
    frequency: FrequencyOption = None,
    weight: WeightOption = None,
    by: ByOption = None,
    missing: MissingOption = None,
    disease: Annotated[str | None, column_option("Diseases, for their mixture.")] = None,
    share: Annotated[
        list[str] | None, option("NAME=SHARE", "A disease's known share; repeat for each.")
    ] = None,
    pool: Annotated[str | None, option("T,...", "Longest duration in each class of the fit test.")] = None,
    show_classes: ShowClassesOption = False,
    rounding: Annotated[
        str | None,
        option("RULE", "How durations were made whole: up, down, nearest, both-ends, difference or none."),
    ] = None,
) -> None:
    """Exponential, truncated and mixture models of how long illnesses last."""


@prints_result_of("calc_chiang")
@reads_table(without=["date_order"])
def chiang(
    file: Annotated[Path, typer.Argument(help="A table of age_group, population, deaths, illness_days.")],
    *,
    by: ByOption = None,
    death_weight: Annotated[
        float, typer.Option(help="Days of illness that equal a day lost to death.")
    ] = 1.0,
) -> None:
    """Chiang's 1965 index by age, overall and age-adjusted, with differences between groups."""
