"""Place, the one dimension whose levels are open: `US`, a postal code, or whatever name the user gave."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from healthindex.reference import reference_rows
from healthindex.schemas.table import Column

NATION = "US"
PLACE = Column("place", "VARCHAR", "US, a postal code, or the name that the user gave", required=True)
PLACE_COLUMN_NAMES = (
    *("place", "state", "state_name", "state_abbr", "county", "county_name", "area", "area_name"),
    *("location", "geography", "jurisdiction", "pop_name"),
)


class Area(NamedTuple):
    """A state, the District of Columbia or a territory. Territories are in no Census region."""

    code: str
    name: str
    fips: int
    region: str


AREAS = {
    row["place"]: Area(row["place"], row["name"], int(row["fips"]), row["region"])
    for row in reference_rows("places")
}
AREA_OF_FIPS = {area.fips: area for area in AREAS.values()}
# The 50 states and DC, which together are the nation.
STATES = frozenset(area.code for area in AREAS.values() if area.region)


def _spelling(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


_CODES = {_spelling(word): area.code for area in AREAS.values() for word in (area.code, area.name)}
_CODES |= dict.fromkeys(("us", "usa", "unitedstates", "theunitedstates", "unitedstatesofamerica"), NATION)
_CODES |= {"washingtondc": "DC", "distofcolumbia": "DC", "usvirginislands": "VI"}


def known_place(text: str) -> str | None:
    """The code of the nation, state or territory that this names or abbreviates, in any case."""
    return _CODES.get(_spelling(text))


def stored_place(text: str) -> str:
    """A place as the warehouse holds it."""
    return known_place(text) or " ".join(text.split())


def place_name(place: str) -> str:
    """A stored place in a reader's words."""
    return "United States" if place == NATION else AREAS[place].name if place in AREAS else place


def some_places(places: Iterable[str], most: int = 10) -> str:
    """Stored places for a message: all of a few, or the first of many and their number."""
    listed = sorted(places)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ("; " if any("," in place for place in listed) else ", ").join(listed[:most]) + more or "none"
