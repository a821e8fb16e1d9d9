"""HALex for a user's own survey."""

from collections import Counter
from collections.abc import Mapping
from itertools import count
from pathlib import Path

import pandas as pd

from healthindex.errors import DataError, Finding, UsageError
from healthindex.findings import warn
from healthindex.sources.surveys.answers import read_answers
from healthindex.sources.surveys.items import LEVEL
from healthindex.sources.surveys.scores import score_answers
from healthindex.tables.reading import InputTable, ReadOptions, read_table
from healthindex.tables.roles import with_reading
from healthindex.tables.values import name_key
from healthindex.tables.writing import check_target, typed_without_loss, write_table

_TYPED_SUFFIXES = (".xlsx", ".parquet")


def score_survey(
    file: str | Path | pd.DataFrame, columns: Mapping[str, str], out: str | Path | None, options: ReadOptions
) -> pd.DataFrame:
    """The survey with its scores added. `healthindex.score` describes the arguments."""
    if out is not None:
        check_target(Path(out))
        if not isinstance(file, pd.DataFrame) and Path(out).resolve() == Path(file).resolve():
            raise UsageError(f"{out} is the survey itself. Write the scores to another file.")
    table = read_table(file, options=options)
    answers = read_answers(table, columns)
    if not len(table):
        raise DataError(Finding("error", "no_rows", "There are no rows under the header.", table.name))
    scores = score_answers(answers)
    _warn_of_unscored(table, scores["halex_reason"])
    if LEVEL.name in answers.columns and name_key(answers.columns[LEVEL.name]) == name_key(LEVEL.name):
        scores = scores.drop(columns=LEVEL.name)
    scores = scores.add_suffix(_free_suffix(table, list(scores.columns)))

    header = [*(table.header[label] for label in table.columns), *scores.columns]
    if out is not None:
        write_table(
            _as_written(table, scores, typed=Path(out).suffix.lower() in _TYPED_SUFFIXES), header, Path(out)
        )
    # A level that the user named serves without the age, so not every named item need be used.
    reading = answers.roles.reading("a survey, one row a person", strict=False)
    if out is not None:
        reading.report()
    if isinstance(file, pd.DataFrame):
        return with_reading(pd.concat([file, scores.set_axis(file.index)], axis=1), reading)
    return with_reading(_as_written(table, scores, typed=True), reading)


def _as_written(table: InputTable, scores: pd.DataFrame, *, typed: bool) -> pd.DataFrame:
    survey = table.saved
    if typed and table.separator:
        survey = pd.DataFrame(
            {label: typed_without_loss(cells) for label, cells in survey.items()}, copy=False
        )
    return pd.concat([survey, scores], axis=1)


def _free_suffix(table: InputTable, added: list[str]) -> str:
    """A suffix that keeps the added columns apart from the user's, such as an earlier run's scores."""
    taken = {name_key(label) for label in table.columns}
    suffixes = ("" if number == 1 else f"_{number}" for number in count(1))
    suffix = next(
        suffix for suffix in suffixes if taken.isdisjoint(name_key(name + suffix) for name in added)
    )
    if suffix:
        warn(f"{table.name} already has a column such as halex; the new ones end in {suffix}.")
    return suffix


def _warn_of_unscored(table: InputTable, reasons: pd.Series) -> None:
    if counts := Counter(reasons.dropna()):
        commonest = "; ".join(f"{reason} ({rows:,})" for reason, rows in counts.most_common(3))
        warn(f"{table.name}: {counts.total():,} of {len(table):,} rows have no score: {commonest}.")
