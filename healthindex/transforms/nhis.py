"""Checked NHIS files to `persons` and `person_time`, in DuckDB SQL written from the variable table."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from healthindex.database import Connection, connect_in_memory, register_stream
from healthindex.estimators.markov_process import YEAR
from healthindex.schemas.codebook import Variable
from healthindex.schemas.persons import CONDITIONS, PERSONS
from healthindex.transforms import halex
from healthindex.transforms.codes import coded_table

# Measure, its column in `persons`, its window in days.
_MEASURES = (
    ("hospital_stays", "hospital_stays", YEAR),
    ("hospital_nights", "hospital_nights", YEAR),
    ("doctor_visits", "doctor_visits_2wk", 14),
    ("restricted_days", "restricted_days_2wk", 14),
    ("bed_days", "bed_days", YEAR),
    ("work_loss_days", "work_loss_days", YEAR),
)
# How a file joins the respondents `r`, and what its weight is called in `persons`.
_JOINS = {
    "sample_adult": ("r.key", "adult_weight"),
    "sample_child": ("r.key", "child_weight"),
    "family": ("r.key // 100", None),
    "adult_partial": ("r.key", "partial_weight"),
}
_NOT_JOINED = ("year", "record_type", "id", "age", "sex")
_BATCH_ROWS = 32768
_PANDAS_TYPES = {pa.int32(): pd.Int32Dtype(), pa.bool_(): pd.BooleanDtype()}


class CodedFile(Protocol):
    """A checked file, still in NCHS's names and codes."""

    kind: str
    year: int
    frame: pd.DataFrame
    lines: np.ndarray

    @property
    def expected(self) -> tuple[Variable, ...]: ...
    @property
    def key(self) -> pd.Series | None: ...
    @property
    def key_digits(self) -> int: ...


def harmonise(
    facts: Mapping[str, str], year: int, raws: Mapping[str, CodedFile]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`persons` in the order of their identifiers, and `person_time` by measure and then person.

    `facts` names the year's questionnaire and design period.
    """
    with connect_in_memory() as connection:
        for kind, raw in raws.items():
            key = raw.lines if raw.key is None else raw.key.array
            weights = [each.name for each in raw.expected if each.field == "weight"]
            register_stream(connection, f"raw_{kind}", coded_table(raw.frame.assign(key=key), weights))
        parts = [_respondents_sql(raw, raws, facts) for kind, raw in raws.items() if kind not in _JOINS]
        return person_tables(connection, " UNION ALL ".join(parts), year)


def person_tables(connection: Connection, persons_sql: str, year: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    # Arrow sorts these wide rows in a third of DuckDB's time.
    persons = connection.sql(persons_sql).to_arrow_table(_BATCH_ROWS).sort_by("person_id")
    for measure, column, _ in _MEASURES:
        needed = persons.select(["year", "person_id", "weight", "adult_weight", column])
        register_stream(connection, f"persons_{measure}", needed)
    person_time = connection.sql(_person_time_sql(year)).to_arrow_table(_BATCH_ROWS)
    return persons.to_pandas(types_mapper=_PANDAS_TYPES.get), person_time.to_pandas()


def _recode(variable: Variable, table: str) -> str:
    column = f"{table}.{variable.name}"
    if not variable.codes:
        return column

    def meaning(text: str | None) -> str:
        return f"{column}::INTEGER" if text is None else text if text in ("true", "false") else f"'{text}'"

    known = [code for code in variable.codes if code.meaning != ""]
    branches = (f"WHEN {column} BETWEEN {low} AND {high} THEN {meaning(text)}" for low, high, text in known)
    return f"CASE {' '.join(branches)} END"


def _answer(variable: Variable, raw: CodedFile, table: str) -> str:
    """The recoded value, with what a No to the question before implies."""
    value, gate = _recode(variable, table), f"{table}.{variable.asked_if}"
    gated = variable.asked_if in raw.frame
    if variable.field in CONDITIONS:
        return f"coalesce({value}, CASE WHEN {gate} = 2 THEN false END)" if gated else value
    if variable.asked_if is None or variable.field == "limitation":
        return value
    none = "0" if variable.codes[0].meaning is None else "false"
    return f"CASE {gate} WHEN 1 THEN {value} WHEN 2 THEN {none} END" if gated else "NULL"


def _fields(raw: CodedFile, table: str) -> dict[str, str]:
    """The SQL of each field whose variables the file all has. Limitation items keep their own names."""
    lacking = {variable.field for variable in raw.expected if variable.name not in raw.frame}
    answers: dict[str, list[str]] = {}
    for variable in raw.expected:
        if variable.field not in (*lacking, "id", "year", "record_type"):
            name = variable.name if variable.field == "limitation" else variable.field
            answers.setdefault(name, []).append(_answer(variable, raw, table))
    # A condition of several questions is true on any Yes, and false only when all are No.
    return {name: " OR ".join(f"({each})" for each in sql) for name, sql in answers.items()}


def _respondents_sql(raw: CodedFile, raws: Mapping[str, CodedFile], facts: Mapping[str, str]) -> str:
    fields = _fields(raw, "r") | {"person_id": _person_id(raw)}
    joins = []
    for kind, (key, weight) in _JOINS.items():
        if kind in raws and raw.kind != "child":
            joins.append(f"LEFT JOIN raw_{kind} AS {kind} ON {kind}.key = {key}")
            for name, sql in _fields(raws[kind], kind).items():
                if name not in _NOT_JOINED:
                    fields[weight if name == "weight" and weight else name] = sql
    recoded = ", ".join(f"{sql} AS {name}" for name, sql in fields.items())
    columns = {name: name for name in fields} | _derived(raw, set(fields), "adult_partial" in raws, facts)
    return persons_select(columns, f"SELECT {recoded} FROM raw_{raw.kind} AS r {' '.join(joins)}")


def persons_select(columns: Mapping[str, str], fields_sql: str) -> str:
    """Every column of `persons`, typed, from SQL on the fields `f`. Those not given are NULL."""
    typed = ", ".join(
        f"({columns.get(each.name, 'NULL')})::{each.type} AS {each.name}" for each in PERSONS.columns
    )
    return f"SELECT {typed} FROM ({fields_sql}) AS f"


def _person_id(raw: CodedFile) -> str:
    """A household's adult and child share its number from 2019. An extract's rows go by their lines."""
    suffix = {"adult": "-A", "child": "-C"}.get(raw.kind, "")
    if raw.key is None:
        return f"'line' || lpad(r.key::VARCHAR, 9, '0') || '{suffix}'"
    return f"r.key || '{suffix}'" if suffix else f"lpad(r.key::VARCHAR, {raw.key_digits}, '0')"


def _derived(
    raw: CodedFile, fields: set[str], has_partial_file: bool, facts: Mapping[str, str]
) -> dict[str, str]:
    """Columns of `persons` that are more than one recoded field."""
    columns = {"year": str(raw.year)} | {
        name: f"'{facts[name]}'" for name in ("questionnaire", "design_period")
    }
    if raw.kind != "person":
        columns[f"{raw.kind}_weight"] = "weight"
    if has_partial_file:
        # Only adults were interviewed again in 2020.
        columns["partial_weight"] = "coalesce(f.partial_weight, 0)" if raw.kind == "adult" else "weight"
    for column, needs, sql in derived_rules(raw.year):
        if fields.issuperset(needs):
            columns[column] = sql
    return columns


def derived_rules(year: int) -> list[tuple[str, tuple[str, ...], str]]:
    """A column, the fields that it needs, and its SQL."""
    items, level = (
        (halex.ITEMS_1985, halex.LEVEL_1985) if year < 1997 else (halex.ITEMS_1997, halex.LEVEL_1997)
    )
    health = "perceived_health"
    rules = [
        ("stratum", ("stratum_and_psu",), "stratum_and_psu // 10"),
        ("psu", ("stratum_and_psu",), "stratum_and_psu % 10"),
        (
            "race_ethnicity",
            ("hispanic", "race"),
            "CASE hispanic WHEN true THEN 'hispanic' WHEN false THEN race END",
        ),
        ("education", ("education",), "CASE WHEN age >= 25 THEN f.education END"),
        ("marital_status", ("marital_status",), "CASE WHEN age < 18 THEN NULL ELSE f.marital_status END"),
        (
            "income",
            ("imputed_income", "income_reported"),
            "CASE income_reported WHEN true THEN imputed_income WHEN false THEN 'unknown' END",
        ),
        ("limitation_level", items, level),
        ("halex", (*items, health), halex.score_sql("limitation_level", health)),
        ("halex_approx", (*halex.ITEMS_2019, health), halex.approximate_score_sql(health)),
    ]
    if year < 1997:
        rules.append(("hospitalized", ("hospital_stays",), "hospital_stays > 0"))
    return rules


def _person_time_sql(year: int) -> str:
    # From 1997 the days in bed and off work are asked of sample adults alone.
    adult_measures = ("bed_days", "work_loss_days") if year >= 1997 else ()
    return " UNION ALL ".join(
        f"""SELECT 'nhis'::ENUM('nhis') AS dataset, year, person_id,
            '{measure}'::ENUM({", ".join(repr(each[0]) for each in _MEASURES)}) AS measure,
            {column}::DOUBLE AS events, {days}::DOUBLE AS exposure_days,
            {"adult_weight" if measure in adult_measures else "weight"} AS weight
        FROM persons_{measure} WHERE {column} IS NOT NULL"""
        for measure, column, days in _MEASURES
    )
