"""The life tables in a publisher's file, or in two files of deaths and population, as a run builds them."""

from dataclasses import replace
from functools import partial

from healthindex.calc.life_table_deaths import complete_mortalities
from healthindex.calc.life_table_groups import (
    Basis,
    FaultyRowsError,
    Group,
    column_key,
    value_key,
)
from healthindex.calc.results import By
from healthindex.errors import EstimationError, UsageError
from healthindex.findings import Findings, warn
from healthindex.schemas.dimensions import ALL, SEXES
from healthindex.schemas.places import place_name, some_places
from healthindex.sources.vital.cells import NO_YEAR
from healthindex.sources.vital.life_tables import choose_published
from healthindex.sources.vital.mortality import Mortality, choose_mortality
from healthindex.sources.vital.people import People
from healthindex.sources.vital.prepared import PreparedFile, prepare
from healthindex.sources.vital.raw import VitalFile, refusal
from healthindex.sources.vital.wonder_footer import HOW_TO_EXPORT, subject_of
from healthindex.tables.ages import BAND

_KEYS = ("place", "race", "year", "sex")
# What a run would refuse, and which changes what the result is of.
_WORTH_A_WARNING = ("wonder_footer", "limited_export", "pooled_years")


def names_in(by: By) -> list[str]:
    return [
        part.strip()
        for name in ([by] if isinstance(by, str) else by or ())
        for part in name.split(",")
        if part.strip()
    ]


def groups_of_file(file: VitalFile, population: VitalFile | None, by: By) -> dict[str, Group]:
    """A table for each place, year and sex."""
    if file.supporting:
        raise refusal(
            file.name, "no_deaths", "This file has no deaths. Give it as --population, beside them."
        )
    asked = [_key_of(name, file) for name in names_in(by)]
    files = [prepare(one) for one in (file, population and _of_the_same_place(population, file)) if one]
    Findings(one for each in files for found in each.findings.values() for one in found).issue_warnings()
    for one in file.not_for_a_run:
        if one.check in _WORTH_A_WARNING:
            warn(str(replace(one, message=one.message.removesuffix(HOW_TO_EXPORT).strip())))
    keys = _keys_of(files[0], with_both_sexes=file.has_deaths)
    labels = [
        {"place": place_name(people.place), "race": people.race, "year": str(year), "sex": people.sex}
        for year, people in keys
    ]
    varying = [name for name in _KEYS if len({label[name] for label in labels}) > 1]
    shown = list(dict.fromkeys([*asked, *varying]))
    known = [name for name in _KEYS if name != "place" or file.names_place]
    ready = {} if population else _complete_mortalities(files[0])
    return {
        "/".join(label[name] for name in shown) or ALL: Group(
            {name: value_key(name, label[name]) for name in known},
            partial(_from_files, files, *key, ready.get(key)),
        )
        for key, label in zip(keys, labels, strict=True)
    }


def _key_of(name: str, file: VitalFile) -> str:
    if name in file.kept_apart or (file.reading and subject_of(name) == "race or origin"):
        return "race"
    roles = file.reading.columns if file.reading else {}
    key = next((role for role, columns in roles.items() if name in columns.split(",")), column_key(name))
    if key not in _KEYS or (key == "race" and not file.reading and file.has_deaths):
        raise UsageError(
            f"{file.name} can be split only --by year, sex, place and what else it is grouped by."
        )
    return key


def _of_the_same_place(population: VitalFile, deaths: VitalFile) -> VitalFile:
    """A file that names no place is taken to be of the other's."""
    if (deaths.years == (NO_YEAR,)) != (population.years == (NO_YEAR,)):
        lacking, other = (deaths, population) if deaths.years == (NO_YEAR,) else (population, deaths)
        raise refusal(
            lacking.name, "missing_column", f"Add a column `year`, to match the rows of {other.name}."
        )
    if deaths.is_of_some_people and population.kind != "population_table":
        message = f"This is everyone's population, and {deaths.name} is limited to some people."
        raise refusal(population.name, "other_population", message)
    if len(deaths.places) == 1 == len(population.places) and not (
        deaths.names_place and population.names_place
    ):
        return replace(population, counts=population.rows.assign(place=deaths.places[0]))
    if set(deaths.places).isdisjoint(population.places):
        theirs, own = (some_places(map(place_name, one.places), 3) for one in (population, deaths))
        message = f"This is the population of {theirs}, and the deaths are of {own}: two countries or places."
        raise refusal(population.name, "other_population", message)
    return population


def _keys_of(prepared: PreparedFile, *, with_both_sexes: bool) -> list[tuple[int, People]]:
    keys = {
        (year, people)
        for year, tables in prepared.tables.items()
        for people, rows in tables.items()
        if "role" not in rows or (rows["role"] == BAND).any()
    }
    if with_both_sexes:
        keys |= {
            (year, people._replace(sex=ALL))
            for year, people in keys
            if people.sex != ALL and all((year, one) in keys for one in people.sexes)
        }
    keys |= {(year, people) for year, faults in prepared.faults.items() for people in faults}
    return sorted(keys, key=lambda key: (*key[1].order()[:-1], key[0], SEXES.index(key[1].sex)))


def _complete_mortalities(prepared: PreparedFile) -> dict[tuple[int, People], Mortality]:
    file, found = prepared.file, dict[tuple[int, People], Mortality]()
    for sex in SEXES if file.has_deaths else ():
        tables = {
            (year, people): rows
            for year, of_year in prepared.tables.items()
            for people, rows in of_year.items()
            if people.sex == sex
        }
        found |= complete_mortalities(tables, sex, file.name, file.kind, file.left_out)
    return found


def _from_files(files: list[PreparedFile], year: int, people: People, ready: Mortality | None) -> Basis:
    faults = [fault for one in files for fault in one.faults.get(year, {}).get(people, ())]
    published, about_published = (None, []) if ready else choose_published(year, people, files, "auto")
    mortality, about_deaths = choose_mortality(year, people, files, ready=ready)
    findings = Findings([*faults, *about_published, *about_deaths])
    if faults:
        raise FaultyRowsError(faults)
    if not (published or (mortality and mortality.is_complete)):
        reasons = " ".join(str(one) for one in findings if one.severity != "info")
        advice = " Name that file with --population." if mortality else ""
        raise EstimationError(reasons + advice or "The sexes' age bands differ.")
    Findings(one for one in findings if one.check != "small_population").issue_warnings()
    if published is None:
        assert mortality
        return Basis(mortality)
    if published.flag:
        warn(published.flag)
    return Basis(published.table)
