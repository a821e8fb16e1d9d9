"""The places that a user sets against each other. They must all be of one dataset."""

from collections.abc import Sequence
from pathlib import Path

from healthindex.errors import UsageError
from healthindex.schemas.places import NATION, PLACE, known_place, stored_place
from healthindex.warehouse.choosing import match_place
from healthindex.warehouse.reading import read_frame

TWO_SURVEYS = "two surveys are never compared: their questions, modes and populations differ."


def listed_places(given: str | Sequence[str] | None) -> list[str]:
    """Only states and the nation can be joined by commas, since another place's name may hold one."""
    names = [given] if isinstance(given, str) else given or ()
    parts = (
        name.split(",") if all(map(known_place, name.split(","))) and not known_place(name) else [name]
        for name in names
    )
    return [place for own in parts for place in own]


def deciding_place(names: Sequence[str]) -> str | None:
    """The one that says which dataset is meant. Several datasets have the nation."""
    return next((name for name in names if stored_place(name) != NATION), None)


def stored_places_of(warehouse: str | Path, dataset: str, indicator: str, names: Sequence[str]) -> list[str]:
    """The names as they are stored. Refuses a place that only another dataset has."""
    sql = "SELECT DISTINCT dataset, place FROM place_indices WHERE indicator = ?"
    stored = read_frame(warehouse, sql, [indicator])
    places = [match_place(name, set(stored[PLACE.name])) for name in names]
    own = set(stored.loc[stored["dataset"] == dataset, PLACE.name])
    if own and (foreign := next((place for place in places if place not in own), None)):
        other = stored.loc[stored[PLACE.name] == foreign, "dataset"].iloc[0]
        raise UsageError(f"{dataset} has no figures for {foreign}. {other} has, but {TWO_SURVEYS}")
    return places
