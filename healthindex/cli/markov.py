"""`calc markov` and `calc schedule`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from healthindex.cli.options import column_option, option, prints_result_of, reads_table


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
    died: Annotated[str | None, column_option("Episodes, spells: whether follow-up ends in death.")] = None,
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
        str | None, option("A,B", "Codes that mean alive, in a state that is not known.")
    ] = None,
    weights: Annotated[
        str | None, option("WEIGHTS", "recovery (the default), recovery-survival, or well=1,ill=0.6.")
    ] = None,
    c: Annotated[
        float | None, option("NUMBER", "Multiplies the recovery weights. Default: 1.", "--c")
    ] = None,
    weight_coefficients: Annotated[
        str | None, option("A,B,C", "Weigh each illness by a + b x its recovery rate + c x its death rate.")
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


@prints_result_of("calc_schedule")
def schedule(*, persons: Annotated[int, typer.Option(help="The size of the whole sample.")] = 47) -> None:
    """Chiang's 47 overlapping six-week diary groups for a year."""
