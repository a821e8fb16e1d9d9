"""The names that tables give to ages, counts and the columns of a life table."""

import re
from collections.abc import Collection

from healthindex.estimators.printed_table import FUNCTIONS
from healthindex.schemas.dimensions import AGE_COLUMN_NAMES, SEX
from healthindex.schemas.places import PLACE_COLUMN_NAMES
from healthindex.sources.vital.cells import DEATHS_NAMES, POPULATION_NAMES, YEAR_NAMES
from healthindex.tables.reading import InputTable
from healthindex.tables.units import without_scale
from healthindex.tables.values import name_key

WONDER_AGE_NAMES = ("single-year ages", "five-year age groups", "ten-year age groups")
AGE_NAMES = (
    *AGE_COLUMN_NAMES,
    *WONDER_AGE_NAMES,
    *("startage", "exact age", "age x"),
    *("age (x)", "age interval", "age_grp", "age_cat", "age_category", "age_class", "age_range", "age_from"),
)
PLACE_NAMES = (
    *PLACE_COLUMN_NAMES,
    *("residence state", "residence county", "stname", "country", "country_name", "region", "province"),
    *("geo", "city", "town", "district", "tract_id", "tract", "geoid", "fips", "state_fips", "state_code"),
)
RACE_NAMES = (
    "race_ethnicity",
    "race/ethnicity",
    "race_eth",
    "race_and_hispanic_origin",
    "race",
    "single race 6",
)
ORIGIN_NAMES = ("hispanic_origin", "hispanic", "ethnicity", "origin")
# Each role of a table of deaths or of a life table. `function_columns` finds lx and its like.
ROLES: dict[str, tuple[str, ...]] = {
    "age": AGE_NAMES,
    "deaths": DEATHS_NAMES,
    "population": POPULATION_NAMES,
    "year": YEAR_NAMES,
    "sex": SEX.column_names,
    "place": PLACE_NAMES,
    "race": RACE_NAMES,
    "origin": ORIGIN_NAMES,
    **dict.fromkeys(FUNCTIONS, ()),
}

# As in lx, l(x), nLx, L(x,n) and l_x: alone, after some words, or before them.
_SYMBOL = r"(?P<n>n?)[_ ]?(?P<letter>[lqmdtea])(?:[_ .]?x\.?|\(x(?:, ?n)?\))"
_SYMBOL_FORMS = [
    re.compile(form.format(_SYMBOL), re.IGNORECASE)
    for form in ("{}", r"[^()]*(?:\([^()]*\)[^()]*)?\({}\)", r".* {}(?<=\))", r"{}(?: [-–]|:| ?\().*")
]
_LETTERS = {name[0].lower(): name for name in FUNCTIONS if name != "Lx"}
_WORDS = {
    "Tx": r"totpylived|(total.*person.?years.*|person.?years lived above.*)",
    "Lx": r"pylived|person.?years( lived.*)?|years lived",
    "lx": r"survivors|number (of )?(survivors|surviving|lives|alive)\b.*",
    "qx": r"probdeath|(probability of (dying|death)|death prob(ability)?|mortality probability)\b.*",
    "mx": r"(central |age.specific )?(death|mortality).?rates?( \w)?",
    "dx": r"numberdying|number dying.*",
    "ex": r"life?.?exp|(life.expectancy|expectation of life)( \(?(at|in|years)\b.*| \w)?",
}
_OF_AN_ERROR = re.compile(r"^se\b|error|\bci\b|lower|upper|variance", re.IGNORECASE)


def function_named(name: str) -> str | None:
    """Which column of a life table this name means. Only letter case tells lx from Lx."""
    if _OF_AN_ERROR.search(name):
        return None
    if (plain := without_scale(name).strip()) != name.strip():
        # A name that has lost its scale has lost its case too.
        name = name.strip()[: len(plain)] if name.strip().lower().startswith(plain) else plain
    for form in _SYMBOL_FORMS:
        if symbol := form.fullmatch(name.strip()):
            is_years = symbol["letter"] == "L" or (symbol["letter"] == "l" and symbol["n"])
            return "Lx" if is_years else _LETTERS[symbol["letter"].lower()]
    words = " ".join(name.lower().replace("_", " ").split())
    return next((function for function, pattern in _WORDS.items() if re.fullmatch(pattern, words)), None)


def function_columns(table: InputTable, taken: Collection[str] = ()) -> dict[str, str]:
    """The column of each of lx, Lx, qx and the rest that the table has."""
    names = {label: table.header[label] for label in table.columns if label not in taken}
    if "L" in names.values() and {"l", "lx"} & set(names.values()):
        names = {label: f"{name}x" if len(name) == 1 else name for label, name in names.items()}
    # Where letter case is lost, lx is the one that comes first.
    alike = [label for label, name in names.items() if name_key(name) in ("lx", "l(x)")]
    if len({names[label] for label in alike}) == 1 and (len(alike) == 2 or names[alike[0]] == "LX"):
        names |= dict(zip(alike, ("lx", "Lx"), strict=False))
    found: dict[str, str] = {}
    for label in sorted(names, key=lambda label: len(names[label])):
        if function := function_named(names[label]):
            found.setdefault(function, label)
    return found
