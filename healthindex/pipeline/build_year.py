"""One year, from its files to its tables: each source reads its own, and then the estimators run."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from healthindex.errors import Finding
from healthindex.estimators.survey import Design, SurveyDesign
from healthindex.indicators.catalogue import compute_indicators
from healthindex.indicators.definition import Results, YearData
from healthindex.indicators.sample import design_of
from healthindex.pipeline.places import as_stored, by_place, joined
from healthindex.pipeline.repeatable import repeatably
from healthindex.pipeline.sharing import has_helpers, offered, shared, start_helpers
from healthindex.schemas.by_place import PLACE_INDICES
from healthindex.schemas.checks import check_table
from healthindex.schemas.indices import INDICES
from healthindex.schemas.persons import OWN_SURVEYS, PERSON_TIME, PERSONS, SURVEY_PERSONS
from healthindex.schemas.places import NATION
from healthindex.settings import Settings
from healthindex.sources.declaration import Built, InputFile, Survey
from healthindex.sources.registry import SOURCES, SURVEYS, VITAL_DATASET
from healthindex.sources.surveys.build import build_survey_year
from healthindex.sources.surveys.description import survey_described_by
from healthindex.sources.surveys.packing import with_own_columns_packed
from healthindex.transforms.dimensions import DERIVED, with_derived_dimensions

_VITAL_TABLES = ("mortality", "life_tables", "institutions")
_PLACES_WORTH_A_HELPER = 20

OnReady = Callable[[str, pd.DataFrame], None]


def build_year(
    year: int, files: list[InputFile], settings: Settings, on_ready: OnReady = lambda name, rows: None
) -> Built:
    """Raises DataError with the findings of every file, if any is an error.

    `on_ready` is told of the tables that are finished before the estimators run.
    """
    if any(file.family in SURVEYS and SURVEYS[file.family].nation for file in files):
        start_helpers()
    built, results = Built(), Results()
    parts = _read_sources(year, files, settings, built)
    vital = {name: by_place(parts.get(VITAL_DATASET, {}).get(name)) for name in _VITAL_TABLES}

    def data_of(dataset: str, place: str) -> YearData:
        own = {name: _of_place(places, place) for name, places in vital.items()}
        return YearData(year, settings, dataset=dataset, place=place, **own)

    # A helper can begin on these while a survey's persons are checked.
    life = offered(_place_results, [data_of(VITAL_DATASET, place) for place in vital["life_tables"]])
    for name, tables in parts.items():
        if PERSON_TIME.name in tables:
            on_ready(PERSON_TIME.name, tables[PERSON_TIME.name])
        if PERSONS.name in tables:
            survey = SURVEYS.get(name) or survey_described_by(
                name, tables[OWN_SURVEYS.name].to_dict("records")
            )
            persons = tables.pop(PERSONS.name)
            results += _survey_results(name, survey, persons, data_of, on_ready)
        results += Results(tables)
    results += joined(VITAL_DATASET, dict(zip(vital["life_tables"], life, strict=True)))
    built.findings += results.findings
    if INDICES.name in results.tables:
        built.findings += check_table(results.tables[INDICES.name], PLACE_INDICES)
    built.findings.stop_on_errors(year)
    return Built(as_stored(results.tables), built.findings.of_year(year), built.row_counts)


def _of_place(places: dict[str, pd.DataFrame], place: str) -> pd.DataFrame | None:
    """A user may write a county's name in one case for a survey and in another for its deaths."""
    same = (rows for name, rows in places.items() if name.casefold() == place.casefold())
    return places[place] if place in places else next(same, None)


def _read_sources(
    year: int, files: list[InputFile], settings: Settings, built: Built
) -> dict[str, dict[str, pd.DataFrame]]:
    """Each source's tables. A fault in one source's files must not hide one in another's."""
    given = {name: [file for file in files if file.family == name] for name in (*SOURCES, *settings.surveys)}
    names = [name for name, own in given.items() if own]
    # The vital files were parsed when they were recognised, so it is a survey that goes to a helper.
    order = sorted(names, key=lambda name: has_helpers() and name != VITAL_DATASET)
    read = shared(partial(_read_source, year, settings), [given[name] for name in order])
    parts = {name: read[order.index(name)] for name in names}
    for part in parts.values():
        built.findings += part.findings
        built.row_counts |= part.row_counts
    built.findings.stop_on_errors(year)
    return {name: part.tables for name, part in parts.items()}


def _read_source(year: int, settings: Settings, files: list[InputFile]) -> Built:
    name, part = files[0].family, Built()
    build = build_survey_year if name in settings.surveys else SOURCES[name].build
    with repeatably(year) as warned, part.findings.gathering():
        part = build(year, files, settings)
    # The table reader warns of its notes, which a source may have made findings already.
    told = set(map(str, part.findings))
    part.findings += [each for each in warned if each.message not in told]
    return part


def _survey_results(
    dataset: str,
    survey: Survey,
    persons: pd.DataFrame,
    data_of: Callable[[str, str], YearData],
    on_ready: OnReady,
) -> Results:
    """A survey's checked persons, and in each of its places every indicator that their columns allow."""
    table, nation = survey.stored_in, survey.nation
    if table is SURVEY_PERSONS:
        persons = persons.assign(dataset=dataset, place=persons.get("place", NATION))
    stored = with_own_columns_packed(persons, survey)
    if faults := check_table(stored, table):
        return Results(findings=faults)
    if DERIVED:
        stored = with_derived_dimensions(stored, table)
        if faults := check_table(stored, table):
            return Results(findings=faults)
        persons = persons.assign(**{each.name: stored[each.name] for each in DERIVED})
    on_ready(table.name, stored)
    places = by_place(persons)
    if nation and nation <= places.keys():
        places[NATION] = persons[persons["place"].isin(nation)].reset_index(drop=True)
    if len(places) >= _PLACES_WORTH_A_HELPER:
        start_helpers()
    # The largest go first, so that no core is left with a long task at the end.
    order = sorted(places, key=lambda place: -len(places[place]))
    tasks = [replace(data_of(dataset, place), survey=survey, persons=places[place]) for place in order]
    results = dict(zip(order, shared(_place_results, tasks), strict=True))
    return Results({table.name: stored}) + joined(dataset, {place: results[place] for place in places})


def _place_results(data: YearData) -> Results:
    design = None if data.persons is None else design_of(data.persons, warn=False)
    with repeatably(data.year) as warned:
        results = compute_indicators(replace(data, design=design))
    return Results(results.tables, [*_lonely_strata(design), *results.findings, *warned])


def _lonely_strata(design: SurveyDesign | None) -> list[Finding]:
    if not (design and design.lonely_strata):
        return []
    if isinstance(design, Design) and design.psu_count < len(design.psu_of_row):
        return [Finding("warning", "lonely_psu", design.lonely_message())]
    # Telephone surveys have such strata in most places. A row that leans on them has its own flag.
    return [Finding("info", "lonely_psu", "Some strata hold one person, and are centred on the mean.")]
