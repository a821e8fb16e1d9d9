from pathlib import Path
from typing import Annotated, Any

import typer

from healthindex.cli.common import Format, FormatOption, print_frame
from healthindex.cli.table_options import (
    DateOrderOption,
    DecimalOption,
    EncodingOption,
    SeparatorOption,
    SheetOption,
)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def _column(text: str, *names: str) -> Any:
    return _option("COLUMN", text, *names)


def command(
    file: Annotated[Path, typer.Argument(help="Spells, illness episodes, a daily diary or panel visits.")],
    kind: Annotated[
        str | None, _option("KIND", "spells, episodes, diary or panel. Default: by its columns.")
    ] = None,
    unit: Annotated[
        str | None, _option("UNIT", "days, weeks, months or years: of times that are numbers, and of rates.")
    ] = None,
    person_id: Annotated[str | None, _column("Who the row is about.", "--person-id", "--person")] = None,
    state: Annotated[str | None, _column("The state of health.")] = None,
    start: Annotated[str | None, _column("When a spell or an episode starts.")] = None,
    end: Annotated[str | None, _column("When it ends.")] = None,
    next_state: Annotated[str | None, _column("The state to which a spell leads; empty if none.")] = None,
    time: Annotated[str | None, _column("A diary's day, or the time of a visit.")] = None,
    entry: Annotated[str | None, _column("Episodes: when follow-up starts. Or one value for all.")] = None,
    exit_: Annotated[
        str | None, _column("Episodes: when follow-up ends. Or one value for all.", "--exit")
    ] = None,
    died: Annotated[str | None, _column("Episodes: whether follow-up ends in death.")] = None,
    death_date: Annotated[str | None, _column("Episodes: the date or time of death.")] = None,
    origin: Annotated[str | None, _column("The date from which numbers count. Or one date for all.")] = None,
    persons: Annotated[Path | None, _option("FILE", "A table of persons, with follow-up and groups.")] = None,
    end_included: Annotated[
        bool | None,
        typer.Option("--end-included/--end-excluded", help="Whether an end names the last day of its span."),
    ] = None,
    healthy_state: Annotated[str | None, _option("STATE", "The best state, which weighs 1.")] = None,
    death_state: Annotated[str | None, _option("STATE", "The state that is death. Default: dead.")] = None,
    unknown_states: Annotated[
        str | None, _option("A,B", "Codes that mean that the state is not known.")
    ] = None,
    weights: Annotated[
        str | None, _option("WEIGHTS", "recovery (the default), recovery-survival, or well=1,ill=0.6.")
    ] = None,
    c: Annotated[
        float | None, _option("NUMBER", "Multiplies the recovery weights. Default: 1.", "--c")
    ] = None,
    weight_unit: Annotated[str | None, _option("UNIT", "Of the rates in the weights. Default: days.")] = None,
    prevalences: Annotated[
        str | None, _option("SHARES", "At the start of the year: well=0.9,ill=0.1. Default: as first seen.")
    ] = None,
    transitions: Annotated[
        str | None, _option("MOVES", "Those that can happen, in quotes: '1>2,2>1'. Default: those seen.")
    ] = None,
    method: Annotated[
        str | None, _option("METHOD", "For a diary: counts (the default) or likelihood.")
    ] = None,
    exact_deaths: Annotated[
        bool, typer.Option(help="Panel: a death's time is its own, not that of the visit that learnt of it.")
    ] = True,
    by: Annotated[list[str] | None, _option("A,B", "Fit each group, and give their weighted total.")] = None,
    populations: Annotated[
        str | None, _option("SIZES", "Weights of the groups: F=510,M=490. Default: their persons.")
    ] = None,
    encoding: EncodingOption = None,
    separator: SeparatorOption = None,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    sheet: SheetOption = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Chiang's 1976 Markov index, with its rates, probabilities and durations."""
    from healthindex.api.calc_markov import calc_markov

    columns = {"person_id": person_id, "state": state, "next_state": next_state, "start": start, "end": end}
    columns |= {"time": time, "entry": entry, "exit": exit_, "died": died, "death_date": death_date}
    result = calc_markov(
        file,
        kind=kind,
        columns=columns | {"origin": origin},
        persons=persons,
        unit=unit,
        end_included=end_included,
        healthy_state=healthy_state,
        death_state=death_state,
        unknown_states=unknown_states,
        weights=weights,
        c=c,
        weight_unit=weight_unit,
        prevalences=prevalences,
        transitions=transitions,
        method=method,
        exact_deaths=exact_deaths,
        by=",".join(by) if by else None,
        populations=populations,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
    )
    print_frame(result, output_format)
