"""Whose deaths or life table some rows are: a place, a race group and a sex, and how files name them."""

import re
from typing import NamedTuple

from healthindex.schemas.dimensions import ALL, SEXES, SUBGROUPS
from healthindex.schemas.places import NATION

RACE = SUBGROUPS["race_ethnicity"]

_UNDIVIDED = re.compile(
    r"all\b(?! other).*|(the )?total( population)?|both|overall|pooled|national|statewide", re.IGNORECASE
)
_NOT_HISPANIC = re.compile(r"\b(?:non|not) ?hispanic(?: or latino)?\b|\bnh\b")
_FILLERS = re.compile(
    r"\b(?:the|population|people|persons|only|alone|single race|origin|(?:of )?(?:any|all) races?)\b"
)
_EVERYONE = re.compile(
    r"(?:the )?(?:total|overall|pooled|everyone|all)"
    r"(?: (?:population|races?|and|origins?|ethnicities|groups))*"
)
_RACES = {"white": "nh_white", "black": "nh_black", "black or african american": "nh_black"}
_RACES |= {"african american": "nh_black", "asian": "nh_asian"}


class People(NamedTuple):
    place: str = NATION
    race: str = ALL
    sex: str = ALL

    @property
    def is_nation(self) -> bool:
        """Everyone in the United States, or everyone of one sex."""
        return (self.place, self.race) == (NATION, ALL)

    @property
    def group(self) -> str:
        return self.place if self.race == ALL else f"{self.place} {self.race}"

    @property
    def sexes(self) -> list["People"]:
        return [self._replace(sex=sex) for sex in SEXES[1:]]

    def order(self) -> tuple[object, ...]:
        return self.place != NATION, self.place, self.race != ALL, self.race, SEXES.index(self.sex)

    def label(self, year: int) -> str:
        """As a message begins: `2017, sex all`, or `2017, RI, sex male`."""
        return f"{year}, sex {self.sex}" if self.is_nation else f"{year}, {self.group}, sex {self.sex}"


def is_undivided(text: str) -> bool:
    """Whether a label of place, race or cause says `all of them`."""
    return bool(_UNDIVIDED.fullmatch(text.strip()))


def race_group(text: str) -> str | None:
    """`all`, a level of race_ethnicity, or None. `White` alone includes Hispanic people, so it is none."""
    if level := RACE.level_of(text):
        return level
    words = " ".join(re.findall(r"[a-z]+", text.lower()))
    bare = " ".join(_FILLERS.sub(" ", _NOT_HISPANIC.sub(" ", words)).split())
    if _NOT_HISPANIC.search(words):
        return _RACES.get(bare)
    if bare in ("hispanic", "hispanic or latino", "hispanic latino", "latino"):
        return "hispanic"
    return ALL if _EVERYONE.fullmatch(words) else None
