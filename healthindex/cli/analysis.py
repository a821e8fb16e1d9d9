"""Commands that work numbers out on request."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import healthindex
from healthindex.cli.options import (
    DEFAULT_WAREHOUSE,
    FormatOption,
    WarehouseOption,
    column_option,
    named_columns,
    option,
    prints_result_of,
    reads_table,
)
from healthindex.cli.output import Format, print_frame, say
from healthindex.cli.place_options import DatasetOption, PlaceOption

_STDOUT = Path("-")
_Indicator = Annotated[str, typer.Argument(help="A name that `indicators` lists, such as halex_mean.")]
_Where = Annotated[str | None, option("EXPR", "An SQL condition on persons.")]
_AgeGroups = Annotated[
    str | None, option("A,B", "Age groups to group by, as in 18-64,65+; for an expectancy, exact ages.")
]
_Standard = Annotated[Path | None, option("FILE", "Standardise to the ages and sexes in this table.")]
_AdjustmentBands = Annotated[str | None, option("A,B", "Age-adjust in these bands, as in 18-44,45-64,65+.")]


@prints_result_of("estimate")
@reads_table(without=["date_order"])
def estimate(
    indicator: _Indicator,
    *,
    year: Annotated[list[str], option("Y[-Y]", "A year, or a period to pool.")],
    by: Annotated[
        list[str] | None,
        option("A,B", "Columns of persons, or age_group, place, condition, condition_count."),
    ] = None,
    where: _Where = None,
    age_groups: _AgeGroups = None,
    standard: _Standard = None,
    adjustment_bands: _AdjustmentBands = None,
    total: Annotated[
        bool, typer.Option("--total", help="Give numbers of people, or of events in a year.")
    ] = False,
    place: PlaceOption = None,
    dataset: DatasetOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Estimate an indicator for any subgroup or pooled period, from stored persons."""


@prints_result_of("compare")
@reads_table(without=["date_order"])
def compare(
    indicator: _Indicator,
    *,
    year: Annotated[list[str], option("Y[-Y]", "A year, a period to pool, or the years to compare.")],
    by: Annotated[
        list[str],
        option("A[,B]", "Compare year, place or a grouping of estimate, within each group of any others."),
    ],
    reference: Annotated[
        str | None, option("LEVEL", "The group, year or place to compare with. Default: as in the report.")
    ] = None,
    where: _Where = None,
    age_groups: _AgeGroups = None,
    standard: _Standard = None,
    adjustment_bands: _AdjustmentBands = None,
    place: Annotated[
        list[str] | None, option("PLACE", "US, a state or a place of your own. Repeatable with --by place.")
    ] = None,
    dataset: DatasetOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Test the differences and ratios between groups, years or places."""


@prints_result_of("trend")
@reads_table(without=["date_order"])
def trend(
    indicator: _Indicator,
    *,
    year: Annotated[list[str], option("Y-Y", "The years of the series.")],
    by: Annotated[list[str] | None, option("A,B", "A trend for each place, or each group of these.")] = None,
    where: _Where = None,
    age_groups: _AgeGroups = None,
    standard: _Standard = None,
    adjustment_bands: _AdjustmentBands = None,
    place: PlaceOption = None,
    dataset: DatasetOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Estimate the change per year within a series, with its test."""


@prints_result_of("regress")
@reads_table(without=["date_order"])
def regress(
    formula: Annotated[str | None, typer.Argument(help='As in "halex ~ age + sex + bed_days".')] = None,
    *,
    year: Annotated[list[str] | None, option("Y[-Y]", "Fit this year's stored persons.")] = None,
    data: Annotated[Path | None, option("FILE", "Fit your own table.")] = None,
    where: Annotated[str | None, option("EXPR", "An SQL condition on the rows.")] = None,
    method: Annotated[
        Literal["ols", "survey"], typer.Option(help="Unweighted least squares, or design-based.")
    ] = "ols",
    family: Annotated[
        Literal["linear", "logit"] | None,
        typer.Option(help="logit is for a yes/no outcome, and uses any design. Default: linear."),
    ] = None,
    preset: Annotated[
        Literal["oberst"] | None, typer.Option(help="The nested models of Oberst 2000.")
    ] = None,
    show: Annotated[
        Literal["models", "descriptives", "correlations"], typer.Option(help="Which of the preset's tables.")
    ] = "models",
    plots: Annotated[Path | None, option("FILE.html", "Write residual plots.")] = None,
    weight: Annotated[str | None, column_option("Your table's weights.")] = None,
    stratum: Annotated[str | None, column_option("Your table's strata.")] = None,
    psu: Annotated[str | None, column_option("Your table's PSUs.")] = None,
    place: PlaceOption = None,
    dataset: DatasetOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Regress HALex, or any other column, on stored persons or on your own table."""


@prints_result_of("decompose")
def decompose(
    indicator: Annotated[
        str, typer.Argument(help="life_expectancy, or a health expectancy.")
    ] = "years_of_healthy_life",
    *,
    year: Annotated[list[str], option("Y[,Y]", "One year, or two to compare.")],
    sex: Annotated[
        list[str] | None, option("SEX[,SEX]", "Default: all; male,female if nothing else is compared.")
    ] = None,
    age: Annotated[
        int | None, typer.Option(help="The exact age of the expectancy. Default: the youngest stored.")
    ] = None,
    race_ethnicity: Annotated[
        list[str] | None,
        option("A[,B]", "One race group or two, as in nh_white,nh_black.", "--race-ethnicity", "--race"),
    ] = None,
    place: Annotated[list[str] | None, option("A[,B]", "One place or two. Default: the nation.")] = None,
    dataset: DatasetOption = None,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Split the second expectancy minus the first into mortality and health, by age band."""


@reads_table(without=["decimal", "date_order"])
def score(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The survey, one row a person: CSV, xlsx or Parquet.")
    ],
    column: Annotated[
        list[str] | None, option("ITEM=NAME", "The column that holds an item, as in adl=q12. Repeatable.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write this .csv, .xlsx or .parquet file, not stdout.")
    ] = None,
    output_format: FormatOption = Format.csv,
    **read_options: Any,
) -> None:
    """Add limitation level and HALex to your own survey.

    It needs age, perceived_health and the limitation items: adl, iadl, unable_to_work,
    limited_in_work, limited_in_play, able_to_play, special_education and any_limitation.
    NHIS names (AGE_P, PHSTAT, PLAADL, ...) work too. Answers are codes or words.
    """
    target = out or (_STDOUT if output_format == Format.csv else None)
    scored = healthindex.score(file, columns=named_columns(column or []), out=target, **read_options)
    if target is None:
        print_frame(scored, output_format)
    elif target != _STDOUT:
        say(f"Wrote {len(scored):,} rows to {out}.")


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(help="chiang-1965, hanumara, chiang-1976, diehr-1978 or oberst-2000. Default: all."),
    ] = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Print the papers' tables beside ours, with the reason where they differ."""
    figures = healthindex.reproduce(paper)
    if output_format == Format.table:
        for (name, table), rows in figures.groupby(["paper", "table"], sort=False):
            title = f"{name}, table {table}" if table[0].isdigit() else f"{name}, {table}"
            print_frame(rows[["item", "printed", "ours", "reason"]], output_format, title)
            print()
    else:
        print_frame(figures, output_format)
    say(f"{figures['agrees'].sum()} of {len(figures)} figures agree to the last printed digit.")
