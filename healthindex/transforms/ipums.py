"""One year of an IPUMS extract, already decoded into fields, to `persons` and `person_time`."""

from collections.abc import Collection, Mapping

import pandas as pd
import pyarrow as pa

from healthindex.database import connect_in_memory
from healthindex.schemas.persons import CONDITIONS
from healthindex.transforms import halex
from healthindex.transforms.nhis import derived_rules, person_tables, persons_select

_CHILD_ITEMS = ("PLAPLYUN", "PLAPLYLM", "PSPEDEIS")
_HEART = ("coronary_disease", "angina", "heart_attack", "other_heart_disease")
_OF_SAMPLE_ADULTS = (*CONDITIONS, "bed_days", "work_loss_days", "last_doctor_visit")
_AS_DECODED = ("sex", "region", "education", "income", "marital_status", "perceived_health", "hospitalized")
_TOP_CODED_YEAR, _MOST_STAYS = 2018, 6


def needs_of(year: int, asked: Collection[str]) -> dict[str, tuple[str, ...]]:
    """The fields that each result needs, for the results that a year's `asked` fields can give."""
    items = halex.ITEMS_1985 if year < 1997 else halex.ITEMS_1997
    needs = {
        "HALex": (*(item for item in items if item not in _CHILD_ITEMS), "perceived_health"),
        **{name: (name,) for name in (*_AS_DECODED, "restricted_days_2wk", *_OF_SAMPLE_ADULTS)},
        "race_ethnicity": ("hispanic", "race"),
        "hospital_stays": ("hospitalized", "hospital_stays"),
        "hospital_nights": ("hospitalized", "hospital_nights"),
        "asthma": ("ever_asthma", "asthma"),
        "heart_disease": _HEART if year < 2019 else _HEART[:3],
        "partial_weight": ("partial_weight",),
    }
    if 1997 <= year < 2019:
        needs |= {name: (*needs[name], "sample_weight") for name in _OF_SAMPLE_ADULTS}
    return {name: fields for name, fields in needs.items() if all(field in asked for field in fields)}


def harmonise_extract(
    facts: Mapping[str, str], year: int, fields: pa.Table, types: Mapping[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """As `harmonise` does for NCHS's files. `types` are the SQL types of the fields, which hold text."""
    typed = {name: f"{name}::{types.get(name, 'VARCHAR')}" for name in fields.column_names}
    # An unknown item counts as not met, so a child who is limited in any way is at level 2.
    typed |= dict.fromkeys(_CHILD_ITEMS, "NULL::INTEGER")
    if "race" in typed and year < 2006:
        typed["race"] = "CASE WHEN race IN ('nh_asian', 'nh_other') THEN 'nh_other_incl_asian' ELSE race END"
    columns = {name: name for name in typed} | _weights(year, typed)
    columns |= {column: sql for column, needs, sql in derived_rules(year) if set(needs) <= set(typed)}
    columns |= _answers(year, typed)
    columns |= {"year": str(year)} | {name: f"'{facts[name]}'" for name in ("questionnaire", "design_period")}
    recoded = ", ".join(f"{sql} AS {name}" for name, sql in typed.items())
    with connect_in_memory(fields=fields) as connection:
        return person_tables(connection, persons_select(columns, f"SELECT {recoded} FROM fields"), year)


def _is_sample_adult(year: int, fields: Collection[str]) -> str:
    if "sample_adult" in fields:
        return "coalesce(sample_adult, false)"
    return "coalesce(age >= 18, true)" if year >= 2019 else "(age >= 18 AND sample_weight > 0)"


def _weights(year: int, fields: Collection[str]) -> dict[str, str]:
    """IPUMS has one column for the weights of sample adults and sample children, with 0 for the others."""
    adult, columns = _is_sample_adult(year, fields), {}
    if year >= 2019:
        columns["adult_weight"] = f"CASE WHEN {adult} THEN weight END"
        columns["child_weight"] = f"CASE WHEN NOT {adult} THEN weight END"
    elif "sample_weight" in fields:
        columns["adult_weight"] = f"CASE WHEN {adult} THEN sample_weight END"
        columns["child_weight"] = "CASE WHEN age < 18 AND sample_weight > 0 THEN sample_weight END"
    if "partial_weight" in fields:
        # Only adults were interviewed again in 2020.
        columns["partial_weight"] = f"CASE WHEN {adult} THEN coalesce(f.partial_weight, 0) ELSE weight END"
    return columns


def _answers(year: int, fields: Collection[str]) -> dict[str, str]:
    """Columns that rest on a question before them, or that only sample adults are asked."""
    needs = needs_of(year, fields)
    columns = {name: f"f.{name}" for name in (*_OF_SAMPLE_ADULTS, "hospitalized")}
    columns["asthma"] = "coalesce(f.asthma, CASE WHEN NOT ever_asthma THEN false END)"
    columns["heart_disease"] = " OR ".join(field for field in _HEART if field in fields)
    if year >= 1997:
        adult = _is_sample_adult(year, fields)
        columns |= {name: f"CASE WHEN {adult} THEN {columns[name]} END" for name in _OF_SAMPLE_ADULTS}
    for name in ("hospital_stays", "hospital_nights"):
        columns[name] = f"CASE f.hospitalized WHEN true THEN f.{name} WHEN false THEN 0 END"
    columns = {name: sql if name in needs else "NULL" for name, sql in columns.items()}
    if year == _TOP_CODED_YEAR and "hospital_stays" in needs:
        columns["hospital_stays_top_coded"] = f"({columns['hospital_stays']}) = {_MOST_STAYS}"
    return columns
