"""A user's own tables: deaths and population by year, sex and age; a life table; people in institutions."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from healthindex.errors import DataError, Finding
from healthindex.findings import Findings
from healthindex.schemas.dimensions import ALL, SEX
from healthindex.schemas.places import AREAS, NATION, some_places
from healthindex.sources.vital.cells import NO_YEAR, YEAR_NAMES, read_numbers, read_years
from healthindex.sources.vital.column_names import ROLES
from healthindex.sources.vital.own_people import (
    is_remark,
    read_places,
    read_races,
    unheeded_names,
)
from healthindex.sources.vital.own_rows import (
    ages_of,
    nothing_to_build_from,
    own_counts,
    printed_columns,
    stop_on_units,
)
from healthindex.sources.vital.people import RACE, People, is_undivided
from healthindex.sources.vital.published import NCHS_TITLE, life_table_frame, people_in_title
from healthindex.sources.vital.raw import VitalFile, require_rows
from healthindex.sources.vital.titles import unheeded_titles
from healthindex.tables.ages import BAND, table_ages
from healthindex.tables.labels import read_sexes
from healthindex.tables.reading import InputTable
from healthindex.tables.roles import Kind, Roles
from healthindex.tables.values import name_key

SHARE_NAMES = (
    "share_in_institutions",
    "institution_share",
    "institutional_share",
    "prop_institution",
    "share",
)

_YOUNGEST_OPEN_BAND = 75
_SUBDIVISION = re.compile(
    r"(underlying)?cause.*|icd.*|race.*|hispanic.*|month|week|quarter|education|placeofdeath"
)
_CAUSES = re.compile(
    r"\b(cancers?|neoplasms?|heart|cardiovascular|stroke|covid|suicides?|homicides?|overdoses?|opioids?"
    r"|diabetes|injur(y|ies)|accidents?|respiratory)\b",
    re.IGNORECASE,
)
_YES = ("true", "yes", "y", "1", "provisional")
_KNOWN_RACES = (
    f"A run takes all, {', '.join(RACE.names[:4])}, also in words such as `non-Hispanic white`; `white` "
    "alone includes Hispanic people. `calc life-table --by` takes any group."
)

Keys = dict[str, np.ndarray]


def _groups(**keys: object) -> Iterable[np.ndarray]:
    return pd.DataFrame(keys).groupby(list(keys)).indices.values()


def read_plain(table: InputTable, roles: Roles | None = None) -> VitalFile:
    """Deaths, population or both; or else a life table."""
    require_rows(table)
    roles = roles or Roles(table, ROLES)
    faults, not_for_a_run = Findings(), Findings()
    roles.require("age")
    printed = printed_columns(roles, counts_first=True)
    if not (printed or any([roles.find("deaths"), roles.find("population")])):
        raise nothing_to_build_from(roles)
    keys = _years(roles, faults, not_for_a_run)
    titled = _people_by_title(roles) if printed else None
    keys |= titled or _people(roles, faults, not_for_a_run, may_add_up=not printed)
    not_for_a_run += _subdivisions(roles)
    stop_on_units(roles)
    notes = _leave_out_the_nameless(roles, keys, faults)
    whose = {name: keys[name] for name in ("year", "place", "race", "sex")}
    ages, keys["says_open"] = ages_of(roles, _groups(**whose), faults, _YOUNGEST_OPEN_BAND)
    faults.stop_on_errors()
    places = set(keys["place"])
    where = "" if places == {NATION} else f" in {some_places(places, 3)}"
    # From here on, a cell that cannot be read costs only its own table.
    if printed:
        keys.pop("part", None)
        frames = {"life_table": life_table_frame(roles.table, ages, faults, printed, **keys)}
        is_usmdb = table.find("PopName") and places <= {*AREAS, NATION} and "ax" in table.columns
        kind = "nchs_life_table" if titled else "usmdb_life_table" if is_usmdb else "life_table"
        content = "life tables" + " of the United States Mortality DataBase" * bool(is_usmdb)
    else:
        frames = {"counts": own_counts(roles, ages, faults, **keys)}
        counted = "deaths" if roles.find("deaths") else "population"
        kind, content = f"{counted}_table", f"{counted} by year, sex and age"
    for finding in unheeded_names(roles, *frames.values()):
        (not_for_a_run if finding.severity == "error" else notes).append(finding)
    reading = roles.reading(content)
    return VitalFile(
        table.name,
        kind,
        f"Table of {content}{where}",
        len(table),
        counts=frames.get("counts"),
        life_table=frames.get("life_table"),
        has_deaths=kind == "deaths_table",
        names_place=bool(titled) or "place" in reading.columns,
        findings=[*dict.fromkeys([*table.notes, *roles.table.notes]), *notes, *faults, reading.finding()],
        not_for_a_run=not_for_a_run,
        reading=reading,
    )


def _years(roles: Roles, faults: Findings, not_for_a_run: Findings) -> Keys:
    table = roles.table
    column = roles.find("year") or next(iter(roles.unused_of(Kind.YEAR)), None)
    if column is None:
        message = (
            "This table does not say which year it is for. Add a column `year`, or use `calc life-table`."
        )
        not_for_a_run.append(Finding("error", "missing_column", message, table.name))
        return {"year": np.full(len(table), NO_YEAR)}
    roles.use("year", column)
    year, provisional, partial = read_years(table, column, faults)
    message = "This is only part of a year. Remove its rows until the year is complete."
    faults += table.findings(partial, column, "part_year", message)[:1]
    if marks := table.find("provisional"):
        roles.use("provisional", marks)
        provisional |= table.text(marks).str.lower().isin(_YES).to_numpy()
    return {"year": year, "provisional": provisional}


def _people_by_title(roles: Roles) -> Keys | None:
    """NCHS's tables stacked, each row with its table's title, which says exactly whose it is."""
    table = roles.table
    if (column := table.find("table_title", "title")) is None:
        return None
    codes, texts = table.coded(column)
    titles = [title for text in texts if (title := NCHS_TITLE.search(text)) and not title[4]]
    if len(titles) < len(texts) or (codes < 0).any():
        return None
    roles.use("title", column)
    roles.ignored |= {name for role in ("race", "origin", "sex") if (name := roles.peek(role))}
    people = np.array([people_in_title(title) or People(race="") for title in titles], object)[codes]
    return dict(zip(People._fields, people.T, strict=True)) | {"says_intercensal": np.zeros(len(table), bool)}


def _people(roles: Roles, faults: Findings, not_for_a_run: Findings, *, may_add_up: bool) -> Keys:
    table = roles.table
    sex = roles.find("sex") or _column_of_sexes(roles)
    roles.use("sex", sex)
    race, part, unknown = read_races(roles, may_add_up=may_add_up)
    if unknown and not (race != "").any():
        message = f"The rows are limited or split by race, into {'; '.join(unknown[:5])}. {_KNOWN_RACES}"
        raise DataError(Finding("error", "limited_table", message, table.name))
    places = read_places(roles, faults, not_for_a_run)
    not_for_a_run += unheeded_titles(table, has_place=places is not None, has_sex=sex is not None)
    place = np.full(len(table), NATION, object) if places is None else places
    return {"place": place, "race": race, "part": part, "sex": read_sexes(table, sex, faults)}


def _column_of_sexes(roles: Roles) -> str | None:
    for column in roles.unused:
        if column in roles.table.saved and column not in roles.ignored:
            texts = roles.table.coded(column)[1][:4]
            if any(len(text) > 2 and SEX.level_of(text) for text in texts) or {*texts} == {"M", "F"}:
                return column
    return None


def _leave_out_the_nameless(roles: Roles, keys: Keys, faults: Findings) -> list[Finding]:
    """Rows of a race group that no survey has, or of a total over some places, have nowhere to be stored."""
    table, notes = roles.table, []
    reasons = {
        "race": ("another race group", f"Rows of other race groups are left out. {_KNOWN_RACES}"),
        "place": (
            "a total over places",
            "A total over the places is left out. To store it, give it a name of its own.",
        ),
    }
    is_kept = np.ones(len(table), bool)
    for key, (why, message) in reasons.items():
        nameless = (keys[key] == "") & is_kept
        roles.left_out(nameless.sum(), why)
        # A population serves whichever deaths there are, so its other groups are no loss.
        severity = "warning" if roles.peek("deaths") or not roles.peek("population") else "info"
        notes += table.findings(nameless, None, "rows_left_out", message, severity=severity)[:1]  # type: ignore[arg-type]
        is_kept &= ~nameless
    if not is_kept.all():
        faults.stop_on_errors()
        keys |= {name: values[is_kept] for name, values in keys.items()}
        roles.table = table.select(is_kept)
        require_rows(roles.table)
    return notes


def _subdivisions(roles: Roles) -> list[Finding]:
    table, faults = roles.table, []
    for column in roles.unused:
        if column not in table.saved or column in roles.ignored:
            continue
        if _SUBDIVISION.fullmatch(name_key(column)) or _holds_causes(table, column):
            codes, texts = table.coded(column)
            limited = np.array([*(not is_undivided(text) for text in texts), False])[codes]
            message = (
                f"The rows are limited or split by {column}, so they are not a year's deaths from all "
                "causes. Keep only the totals, or use `calc life-table --by`."
            )
            faults += table.findings(limited, column, "limited_table", message)[:1]
    return faults


def _holds_causes(table: InputTable, column: str) -> bool:
    """A remark on some rows, such as `COVID year`, is no cause."""
    if is_remark(column) or pd.api.types.is_numeric_dtype(table.saved[column]):
        return False
    codes, texts = table.coded(column)
    return bool((codes >= 0).all()) and any(map(_CAUSES.search, texts[:200]))


def read_institutions(table: InputTable) -> VitalFile:
    """Without a year or a sex column, each row holds for every year or sex."""
    require_rows(table)
    faults = Findings()
    year_column, sex_column = table.find(*YEAR_NAMES), table.find(*SEX.column_names)
    year = read_years(table, year_column, faults).year if year_column else np.full(len(table), NO_YEAR)
    sex = read_sexes(table, sex_column, faults)
    ages = table_ages(table, _groups(year=year, sex=sex), faults)
    columns = {
        "share": table.require(*SHARE_NAMES),
        "halex": table.find("halex", "score"),
        "good_health": table.find("good_health"),
        "free_of_limitation": table.find("free_of_limitation"),
    }
    values = {name: read_numbers(table, column, faults) for name, column in columns.items()}
    if columns["free_of_limitation"] is None:
        # As Jagger and others do, count everyone in an institution as limited.
        values["free_of_limitation"][:] = 0
    faults.stop_on_errors()
    Findings(
        table.findings(ages.role != BAND, None, "age_band", "This row has no age band.")
    ).stop_on_errors()
    bands = {"age_start": ages.age_start, "age_end": ages.age_end}
    rows = pd.DataFrame(
        {"line": table.lines, "year": year, "place": NATION, "race": ALL, "sex": sex, **bands, **values}
    )
    if sex_column is None:
        rows = pd.concat([rows, rows.assign(sex="male"), rows.assign(sex="female")], ignore_index=True)
    description = "Table of people in institutions"
    return VitalFile(
        table.name, "institutions", description, len(table), institutions=rows, findings=table.notes
    )
