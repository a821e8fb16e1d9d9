"""One year, from its files to its tables: each source reads its own, and then the estimators run."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from healthindex.errors import Finding
from healthindex.estimators.survey import Design
from healthindex.indicators.catalogue import compute_indicators
from healthindex.indicators.definition import Results, YearData
from healthindex.indicators.sample import design_of
from healthindex.pipeline.helpers import SpareCores
from healthindex.pipeline.places import as_stored, by_place, joined
from healthindex.pipeline.repeatable import repeatably
from healthindex.schemas.by_place import PLACE_INDICES
from healthindex.schemas.checks import check_table
from healthindex.schemas.indices import INDICES
from healthindex.schemas.persons import OWN_SURVEYS, PERSONS, SURVEY_PERSONS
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


def build_year(year: int, files: list[InputFile], settings: Settings, spare_cores: int = 0) -> Built:
    """Raises DataError with the findings of every file, if any is an error."""
    with SpareCores(spare_cores, __name__) as spare:
        if any(file.family in SURVEYS and SURVEYS[file.family].nation for file in files):
            spare.start()
        return _build(year, files, settings, spare)


def _build(year: int, files: list[InputFile], settings: Settings, spare: SpareCores) -> Built:
    built, results = Built(), Results()
    parts = _read_sources(year, files, settings, built)
    vital = {name: by_place(parts.get(VITAL_DATASET, {}).get(name)) for name in _VITAL_TABLES}

    def data_of(dataset: str, place: str) -> YearData:
        own = {name: _of_place(places, place) for name, places in vital.items()}
        return YearData(year, settings, dataset=dataset, place=place, **own)

    for name, tables in parts.items():
        if PERSONS.name in tables:
            survey = SURVEYS.get(name) or survey_described_by(
                name, tables[OWN_SURVEYS.name].to_dict("records")
            )
            results += _survey_results(name, survey, tables.pop(PERSONS.name), data_of, spare)
        results += Results(tables)
    life = {place: compute_indicators(data_of(VITAL_DATASET, place)) for place in vital["life_tables"]}
    results += joined(VITAL_DATASET, life)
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
    parts = {}
    builders = {name: source.build for name, source in SOURCES.items()}
    for name, build in (builders | dict.fromkeys(settings.surveys, build_survey_year)).items():
        if own := [file for file in files if file.family == name]:
            with built.findings.gathering():
                part = build(year, own, settings)
                parts[name] = part.tables
                built.findings += part.findings
                built.row_counts |= part.row_counts
    built.findings.stop_on_errors(year)
    return parts


def _survey_results(
    dataset: str,
    survey: Survey,
    persons: pd.DataFrame,
    data_of: Callable[[str, str], YearData],
    spare: SpareCores,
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
    places = by_place(persons)
    if nation and nation <= places.keys():
        places[NATION] = persons[persons["place"].isin(nation)].reset_index(drop=True)
    if len(places) >= _PLACES_WORTH_A_HELPER:
        spare.start()
    # The largest go first, so that no core is left with a long task at the end.
    order = sorted(places, key=lambda place: -len(places[place]))
    tasks = [replace(data_of(dataset, place), survey=survey, persons=places[place]) for place in order]
    results = dict(zip(order, spare.map(_place_results, tasks), strict=True))
    return Results({table.name: stored}) + joined(dataset, {place: results[place] for place in places})


def _place_results(data: YearData) -> Results:
    persons = data.persons
    assert persons is not None
    design, notes = design_of(persons, warn=False), []
    if isinstance(design, Design) and design.lonely_strata and design.psu_count < len(persons):
        notes.append(Finding("warning", "lonely_psu", design.lonely_message()))
    elif design.lonely_strata:
        # Telephone surveys have such strata in most places. A row that leans on them has its own flag.
        notes.append(
            Finding("info", "lonely_psu", "Some strata hold one person, and are centred on the mean.")
        )
    with repeatably(data.year) as warned:
        results = compute_indicators(replace(data, design=design))
    return Results(results.tables, [*notes, *results.findings, *warned])
