"""The `calc` commands: one method on one table."""

from pathlib import Path
from typing import Annotated, Any

import typer

from healthindex.cli.options import column_option, option, prints_result_of, reads_table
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
) -> None:
    """Admission and patient-day rates by each of Diehr's methods, with tests between groups."""


@prints_result_of("calc_counts")
@reads_table(without=["date_order"])
def counts(
    file: Annotated[Path, typer.Argument(help="A row a person, or a frequency table.")],
    *,
    column: Annotated[str | None, column_option("Counts, or classes such as 5-9 and 10+.")] = None,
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
    column: Annotated[str | None, column_option("Durations.")] = None,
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


def _gather_columns(options: dict[str, Any]) -> None:
    roles = ["person_id", "state", "next_state", "start", "end", "time", "entry", "exit_"]
    roles += ["died", "death_date", "origin"]
    options["columns"] = {role.removesuffix("_"): options.pop(role) for role in roles}
    options["by"] = ",".join(options["by"]) if options["by"] else None


@prints_result_of("calc_markov", _gather_columns)
@reads_table()
def markov(
    file: Annotated[Path, typer.Argument(help="Spells, illness episodes, a daily diary or panel visits.")],
    *,
    kind: Annotated[
        str | None, option("KIND", "spells, episodes, diary or panel. Default: by its columns.")
    ] = None,
    unit: Annotated[
        str | None, option("UNIT", "days, weeks, months or years: of times that are numbers, and of rates.")
    ] = None,
    person_id: Annotated[
        str | None, column_option("Who the row is about.", "--person-id", "--person")
    ] = None,
    state: Annotated[str | None, column_option("The state of health.")] = None,
    start: Annotated[str | None, column_option("When a spell or an episode starts.")] = None,
    end: Annotated[str | None, column_option("When it ends.")] = None,
    next_state: Annotated[
        str | None, column_option("The state to which a spell leads; empty if none.")
    ] = None,
    time: Annotated[str | None, column_option("A diary's day, or the time of a visit.")] = None,
    entry: Annotated[
        str | None, column_option("Episodes: when follow-up starts. Or one value for all.")
    ] = None,
    exit_: Annotated[
        str | None, column_option("Episodes: when follow-up ends. Or one value for all.", "--exit")
    ] = None,
    died: Annotated[str | None, column_option("Episodes: whether follow-up ends in death.")] = None,
    death_date: Annotated[str | None, column_option("Episodes: the date or time of death.")] = None,
    origin: Annotated[
        str | None, column_option("The date from which numbers count. Or one date for all.")
    ] = None,
    persons: Annotated[Path | None, option("FILE", "A table of persons, with follow-up and groups.")] = None,
    end_included: Annotated[
        bool | None,
        typer.Option("--end-included/--end-excluded", help="Whether an end names the last day of its span."),
    ] = None,
    healthy_state: Annotated[str | None, option("STATE", "The best state, which weighs 1.")] = None,
    death_state: Annotated[str | None, option("STATE", "The state that is death. Default: dead.")] = None,
    unknown_states: Annotated[
        str | None, option("A,B", "Codes that mean that the state is not known.")
    ] = None,
    weights: Annotated[
        str | None, option("WEIGHTS", "recovery (the default), recovery-survival, or well=1,ill=0.6.")
    ] = None,
    c: Annotated[
        float | None, option("NUMBER", "Multiplies the recovery weights. Default: 1.", "--c")
    ] = None,
    weight_unit: Annotated[str | None, option("UNIT", "Of the rates in the weights. Default: days.")] = None,
    prevalences: Annotated[
        str | None, option("SHARES", "At the start of the year: well=0.9,ill=0.1. Default: as first seen.")
    ] = None,
    transitions: Annotated[
        str | None, option("MOVES", "Those that can happen, in quotes: '1>2,2>1'. Default: those seen.")
    ] = None,
    method: Annotated[
        str | None, option("METHOD", "For a diary: counts (the default) or likelihood.")
    ] = None,
    exact_deaths: Annotated[
        bool, typer.Option(help="Panel: a death's time is its own, not that of the visit that learnt of it.")
    ] = True,
    by: Annotated[list[str] | None, option("A,B", "Fit each group, and give their weighted total.")] = None,
    populations: Annotated[
        str | None, option("SIZES", "Weights of the groups: F=510,M=490. Default: their persons.")
    ] = None,
) -> None:
    """Chiang's 1976 Markov index, with its rates, probabilities and durations."""


@prints_result_of("calc_life_table")
@reads_table(without=["date_order"])
def life_table(
    file: Annotated[
        Path,
        typer.Argument(
            help="Ages with deaths and population, or lx and Lx; or a WONDER, NCHS, SSA or HMD file."
        ),
    ],
    *,
    by: ByOption = None,
    ages: Annotated[str | None, option("0,65", "Print only these exact ages.")] = None,
    health: Annotated[str | None, column_option("The healthy share, or a mean score, from 0 to 1.")] = None,
    prevalence: Annotated[str | None, column_option("The share in ill health, from 0 to 1.")] = None,
    health_table: Annotated[
        Path | None, option("FILE", "A table of health by age, if FILE has none.")
    ] = None,
    population: Annotated[
        Path | None, option("FILE", "Census estimates or HMD exposures, if FILE lacks them.")
    ] = None,
) -> None:
    """Life expectancy by age and, with prevalences, Sullivan's health expectancy."""


@prints_result_of("calc_schedule")
def schedule(*, persons: Annotated[int, typer.Option(help="The size of the whole sample.")] = 47) -> None:
    """Chiang's 47 overlapping six-week diary groups for a year."""
