"""What the lines above a user's table say of whose it is."""

import re

from healthindex.errors import Finding
from healthindex.schemas.places import AREAS
from healthindex.tables.reading import InputTable

# Those whose statistics offices print life tables in English.
_COUNTRIES = (
    "Australia|Austria|Belgium|Brazil|Canada|Chile|China|Czechia|Denmark|England|Estonia|Finland|France|Germany"
    "|Great Britain|Greece|Hong Kong|Hungary|Iceland|India|Ireland|Israel|Italy|Japan|Korea|Malaysia|Mexico"
    "|Netherlands|New Zealand|Norway|Philippines|Poland|Portugal|Scotland|Singapore|South Africa|Spain|Sweden"
    "|Switzerland|Taiwan|United Kingdom|Wales"
)
_STATES = "|".join(area.name for area in AREAS.values())
_LOCALITY = r"(?!(?i:by|and|or|per|each)\b)[A-Z][\w.'-]+ (?:County|Parish|Borough|COUNTY)|City of [A-Z]\w+"
_PLACE = re.compile(rf"\b(?:{_LOCALITY}|(?i:{_STATES}|{_COUNTRIES}))\b")


def unheeded_titles(table: InputTable, *, has_place: bool, has_sex: bool) -> list[Finding]:
    """A title that names a place or one sex, over a table that has no column to say so."""
    found = []
    for line, text in table.margins:
        if len(table) and line > table.lines[0]:
            continue
        sexes = {
            word.lower() in ("male", "males", "men")
            for word in re.findall(r"(?i)\b(?:(?:fe)?males?|(?:wo)?men)\b", text)
        }
        if not has_place and (place := _PLACE.search(text)):
            found.append((line, f"names {place[0]}", "place"))
        if not has_sex and len(sexes) == 1:
            found.append((line, "names one sex", "sex"))
    return [
        Finding(
            "error",
            "title",
            f"The title {what}, but no column says whose rows these are. Add a column `{column}`.",
            table.name,
            line,
        )
        for line, what, column in found
    ]
