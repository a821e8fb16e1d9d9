"""Whom and when a page is about: the nation, one place, or many places side by side."""

from dataclasses import dataclass
from typing import NamedTuple

from healthindex.database import Connection
from healthindex.errors import UsageError
from healthindex.report.blocks import listed
from healthindex.schemas.comparisons import NO_PLACE
from healthindex.schemas.places import NATION, place_name
from healthindex.sources.registry import DEFAULT_SURVEY, SURVEYS, VITAL_DATASET
from healthindex.warehouse.choosing import match_place
from healthindex.warehouse.every_place import EVERY_PLACE


class Holding(NamedTuple):
    place: str
    dataset: str
    year: int


@dataclass(frozen=True)
class Scope:
    # None for a page of many places.
    place: str | None
    survey: str | None
    # The page is about `year`, and its series run to `last_year`.
    year: int
    last_year: int
    # All that the page may draw on, in order of year.
    holdings: list[Holding]
    # Whether that is less than the warehouse holds for other reasons than the year.
    is_narrowed: bool

    @property
    def is_local(self) -> bool:
        return self.place not in (None, NATION)

    @property
    def datasets(self) -> list[str]:
        return sorted({each.dataset for each in self.holdings})

    @property
    def cohorts(self) -> list[str]:
        return sorted({each.dataset for each in self.holdings if each.place == NO_PLACE})

    @property
    def other_places(self) -> set[str]:
        return {each.place for each in self.holdings} - {self.place, NATION, NO_PLACE}


def choose_scope(connection: Connection, year: int | None, dataset: str | None, place: str | None) -> Scope:
    sql = f"SELECT DISTINCT place, dataset, year FROM {EVERY_PLACE} ORDER BY year, dataset, place"
    stored = held = list(map(Holding._make, connection.execute(sql).fetchall()))
    if dataset is not None:
        dataset = _match_dataset(dataset, sorted({each.dataset for each in held}))
        held = [each for each in held if each.dataset == dataset]
    if place is not None:
        place = _match_place(place, dataset, held, stored)
        held = [each for each in held if each.place != NO_PLACE]
    _require_year(year, [each for each in held if place in (None, NATION, each.place)], place)
    if dataset is not None:
        places = {each.place for each in held}
        held = [each for each in stored if each.dataset in (dataset, VITAL_DATASET) and each.place in places]
    held = [each for each in held if year is None or each.year <= year]
    place = place or _default_place(held)
    if place not in (None, NATION):
        own_datasets = {each.dataset for each in held if each.place in (place, NO_PLACE)}
        held = [each for each in held if each.dataset in own_datasets]
    own = [each for each in held if each.place == place or (place is None and each.place != NO_PLACE)]
    survey, latest = _main_survey(own), {each.dataset: each.year for each in own}
    last_year = year or max((each.year for each in held), default=0)
    return Scope(
        place,
        survey,
        year or latest.get(survey or VITAL_DATASET, last_year),
        last_year,
        held,
        dataset is not None or place not in (None, NATION),
    )


def _match_dataset(given: str, stored: list[str]) -> str:
    for name in (given, *(name for name in stored if name.casefold() == given.strip().casefold())):
        if name in stored:
            return name
    raise UsageError(f"The warehouse has no dataset {given!r}. It has: {', '.join(stored) or 'none'}.")


def _match_place(given: str, dataset: str | None, held: list[Holding], stored: list[Holding]) -> str:
    place = match_place(given, {each.place for each in stored} - {NO_PLACE})
    if all(each.place != place for each in held):
        has = listed(sorted({each.dataset for each in stored if each.place == place}))
        raise UsageError(f"The warehouse has no {dataset} results for {place_name(place)}, only {has}.")
    return place


def _require_year(year: int | None, held: list[Holding], place: str | None) -> None:
    years = sorted({each.year for each in held})
    if year is not None and year not in years:
        whose = "" if place in (None, NATION) else f"{place_name(place)} in "
        has = f"It has {listed(years)}." if years else "It is empty."
        raise UsageError(f"The warehouse has no results for {whose}{year}. {has}")


def _default_place(held: list[Holding]) -> str | None:
    """The nation if it was surveyed; else the only place that was, or the only place at all."""
    places = {each.place for each in held} - {NO_PLACE}
    surveyed = {each.place for each in held if each.dataset != VITAL_DATASET} - {NO_PLACE}
    if len(surveyed or places) == 1:
        return (surveyed or places).pop()
    return NATION if NATION in places or not places else None


def _main_survey(own: list[Holding]) -> str | None:
    """The national survey, or else a declared one, or else the one with the latest year."""
    surveys = [each for each in own if each.dataset != VITAL_DATASET]
    surveys.sort(key=lambda each: (each.dataset != DEFAULT_SURVEY, each.dataset not in SURVEYS, -each.year))
    return surveys[0].dataset if surveys else None
