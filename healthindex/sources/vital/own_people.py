"""Whom each row of a user's table is about: its place and race group, judged by values as well as names."""

import re

import numpy as np
import pandas as pd

from healthindex.errors import Finding
from healthindex.findings import Findings
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import AREA_OF_FIPS, AREAS, NATION, STATES, known_place, stored_place
from healthindex.sources.vital.column_names import PLACE_NAMES
from healthindex.sources.vital.people import is_undivided, race_group
from healthindex.tables.reading import InputTable
from healthindex.tables.roles import Kind, Roles
from healthindex.tables.values import is_number, name_key
from healthindex.transforms.vital import WHOLE

_COUNTY = re.compile(r".* (?:county|parish|borough|census area|municipio)(?:,.*)?", re.IGNORECASE)
_OF_PLACES = re.compile(
    r"count[r]?y|town|\bcity|municip|district|region|province|geog|location|area|borough|parish|territory"
    r"|neighbo|^(entity|nation|zone|ward|community|geo.?name)$",
    re.IGNORECASE,
)
_OF_LOCALITIES = re.compile(r"(residence)?(county|cnty|town|city|municipality|borough|parish)(name)?")
# States whose name is also some county's, and those that have such a county themselves.
_WITH_OWN_NAMESAKE = frozenset({"AR", "HI", "IA", "ID", "NY", "OK", "UT"})
_WITH_NAMESAKE = _WITH_OWN_NAMESAKE | {"CO", "DE", "IN", "MS", "NV", "OH", "OR", "TX", "WA", "WY"}
_OF_COUNTRIES = re.compile(r"country.*|nation|geo|iso.*")
_OF_STATES = re.compile(r"(residence)?st(ate)?(code|fips?|fp[0-9]*|fipscode|id)?|fips(st(ate)?)?")
_OF_REMARKS = re.compile(r".*(status|flag|check|quality|note|source|vintage|version|rate|comment)s?")
_ANY_PLACE = re.compile(r"(the )?united states.*", re.IGNORECASE)
_ORIGINS = dict.fromkeys(("yes", "y", "true"), "Hispanic") | dict.fromkeys(
    ("no", "n", "false"), "not Hispanic"
)
# With fewer races than this, the rows of Hispanic people may not be all of them.
_FEWEST_RACES = 3
_FEWEST_IN_NATION = 60e6


def is_remark(column: str) -> bool:
    return bool(_OF_REMARKS.fullmatch(name_key(column)))


def place_columns(roles: Roles) -> list[str]:
    """The column that the user names; or else all that hold places, whatever they are called."""
    if given := roles.given("place"):
        return [given]
    table, names = roles.table, set(map(name_key, PLACE_NAMES))
    of_kind = [column for column in roles.unused_of(Kind.PLACE) if not is_remark(column)]

    def holds_places(column: str) -> bool:
        texts = table.coded(column)[1]
        if name_key(column) in names or column in of_kind:
            return bool(texts)
        if name_key(column).startswith(("statef", "stf", "fipsst")) and _OF_STATES.fullmatch(
            name_key(column)
        ):
            return bool(texts)
        if _OF_PLACES.search(column) and texts and not any(map(is_number, texts)):
            return True
        return sum(bool(_COUNTY.fullmatch(text)) for text in texts) > len(texts) / 2

    return [
        column
        for column in roles.unused
        if column in table.saved and column not in roles.ignored and holds_places(column)
    ]


def read_places(roles: Roles, faults: Findings, not_for_a_run: Findings) -> np.ndarray | None:
    """Each row's place, or "" for a total over some places. None where no column holds places."""
    table, columns = roles.table, place_columns(roles)
    if not columns:
        return None
    cells = {column: _places_in(table, column) for column in columns}
    states = [
        column
        for column in columns
        if set(cells[column]) <= {*AREAS, NATION, ALL, ""} and not _OF_LOCALITIES.fullmatch(name_key(column))
    ]
    for column in columns:
        if _OF_COUNTRIES.fullmatch(name_key(column)):
            message = (
                "This may be a country or a state. Name the column `place`, and write countries in full."
            )
            not_for_a_run += table.findings(np.isin(cells[column], list(AREAS)), column, "place", message)[:1]
    # Of several, the finest; a name says more than a code.
    state = max(states, key=lambda column: len(set(cells[column]) - {NATION, ALL}), default=None)
    local = max(
        (column for column in columns if column not in states),
        key=lambda column: (len(set(cells[column])), not any(map(str.isdecimal, set(cells[column])))),
        default=None,
    )
    if (
        local
        and state
        and len(set(zip(cells[state], cells[local], strict=True)))
        == len(set(cells[state]))
        > len(set(cells[local]))
    ):
        # Regions, each holding whole states.
        local = None
    roles.use("place", local, state)
    finest = local or state
    assert finest
    faults += table.findings(cells[finest] == "", finest, "place", "The place is empty. Fill it in.")
    if local:
        cells[local] = _without_namesakes(table, local, cells[local], cells[state] if state else None, faults)
    if local and state:
        pairs = list(zip(cells[local], cells[state], strict=True))
        joined = {pair: _within(*pair) for pair in set(pairs)}
        places = np.array([joined[pair] for pair in pairs], object)
    else:
        places = cells[finest]
    others = set(places) - {ALL}
    if not others:
        message = "This is one state's total, but no column says which. Write the state's name here."
        is_statewide = table.text(finest).str.lower().eq("statewide").to_numpy(bool, na_value=False)
        not_for_a_run += table.findings(is_statewide, finest, "place", message)[:1]
    is_nation = not others or (others >= STATES and NATION not in others)
    return np.where(places == ALL, NATION if is_nation else "", places)


def _places_in(table: InputTable, column: str) -> np.ndarray:
    """`all` for a total, and "" for an empty cell."""
    codes, texts = table.coded(column)
    are_fips = _OF_STATES.fullmatch(name_key(column)) and all(
        text.isdecimal() and len(text) < 3 for text in texts
    )

    def place(text: str) -> str:
        if are_fips and (int(text) == 0 or int(text) in AREA_OF_FIPS):
            return AREA_OF_FIPS[int(text)].code if int(text) else NATION
        if _ANY_PLACE.fullmatch(text) or text.lower() == "national":
            return NATION
        # WONDER writes a code after the name.
        return (
            ALL
            if is_undivided(text)
            else known_place(re.sub(r"\s*\([0-9]+\)$", "", text)) or stored_place(text)
        )

    return np.array([*map(place, texts), ""], object)[codes]


def _without_namesakes(
    table: InputTable, column: str, places: np.ndarray, states: np.ndarray | None, faults: Findings
) -> np.ndarray:
    """Among counties or towns, `Washington` is one of them and not the state. A postal code is the state."""
    names = set(places) - {ALL, NATION, ""}
    kind = _OF_LOCALITIES.fullmatch(name_key(column))
    if not kind and states is None and 2 * len(names & AREAS.keys()) >= len(names):
        return places
    texts = table.text(column).fillna("").to_numpy(object)
    is_named = np.isin(places, list(AREAS)) & np.array(
        [len(name_key(text.replace(".", ""))) > 2 for text in texts]
    )
    if states is None:
        is_local = is_doubtful = is_named & np.isin(places, list(_WITH_NAMESAKE))
    else:
        is_doubtful = is_named & (places == states) & np.isin(places, list(_WITH_OWN_NAMESAKE)) & bool(kind)
        is_local = is_doubtful | (is_named & (places != states) & np.isin(states, list(AREAS)))
    places = places.copy()
    # Alone, the bare name would be read as the state's wherever a place is asked for.
    word = "(local)" if not kind else "County" if kind[2] == "cnty" else kind[2].title()
    places[is_local] = [text if states is not None else f"{text} {word}" for text in texts[is_local]]
    for place in dict.fromkeys(places[is_doubtful]):
        message = (
            f"This is taken for a place within a state, and named {place}. If it is the whole state, write "
            "its postal code."
        )
        faults += table.findings(
            is_doubtful & (places == place), column, "place", message, severity="warning"
        )[:1]
    return places


def _within(local: str, state: str) -> str:
    if local in (ALL, state):
        return state
    says_state = "," in local and known_place(local.rpartition(",")[2]) == state
    return local if state not in AREAS or says_state else f"{local}, {state}"


def read_races(roles: Roles, *, may_add_up: bool) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each row's race group or "", its `part` of that group, and the labels that are no group's."""
    table = roles.table
    origin = roles.peek("origin")
    if origin and name_key(origin) == "origin" and not roles.given("origin"):
        # It may as well say where the numbers came from.
        origin = origin if any("hisp" in text.lower() for text in table.coded(origin)[1]) else None
    roles.use("origin", origin)
    columns = list(filter(None, [roles.find("race"), origin])) or _columns_of_races(roles)
    if not columns:
        return np.full(len(table), ALL, object), np.full(len(table), WHOLE), []
    roles.use("race", *(column for column in columns if column in roles.unused))
    cells = [table.text(column).fillna("(blank)") for column in columns]
    if origin:
        cells[-1] = cells[-1].map(lambda text: _ORIGINS.get(text.lower(), text))
    labels = list(zip(*cells, strict=True))
    distinct = list(dict.fromkeys(labels))
    groups = {
        label: race_group(" ".join(text for text in label if not is_undivided(text)) or ALL)
        for label in distinct
    }
    parts = dict.fromkeys(distinct, WHOLE)
    of_one_race = [label for label in distinct if not groups[label] and race_group(label[-1]) == "hispanic"]
    if may_add_up and len(of_one_race) >= _FEWEST_RACES:
        groups |= dict.fromkeys(of_one_race, "hispanic")
        parts |= {label: number for number, label in enumerate(of_one_race)}
    unknown = [", ".join(label) for label in distinct if not groups[label]]
    return (
        np.array([groups[label] or "" for label in labels], object),
        np.array([parts[label] for label in labels]),
        unknown,
    )


def _columns_of_races(roles: Roles) -> list[str]:
    table = roles.table
    for column in roles.unused:
        if (
            column in table.saved
            and column not in roles.ignored
            and not pd.api.types.is_numeric_dtype(table.saved[column])
        ):
            texts = table.coded(column)[1][:50]
            if any(
                race_group(text) not in (None, ALL) or text.lower() in ("white", "black") for text in texts
            ):
                return [column]
    return []


def unheeded_names(roles: Roles, rows: pd.DataFrame) -> list[Finding]:
    """Unused words that may name places: they tell repeated rows apart, or stand beside too few people."""
    table = roles.table
    keys = rows[["year", "place", "race", "sex", "age_start", "age_end"]].iloc[: len(table)]
    keys = keys.assign(part=rows.get("part"), role=rows.get("role"))
    repeats = keys.duplicated().any()
    is_small = "population" in rows and set(keys["place"]) == {NATION} and set(keys["race"]) == {ALL}
    is_small = is_small and 0 < rows.groupby("year")["population"].sum().max() < _FEWEST_IN_NATION
    # A printed table has no population to show that it is not the nation's.
    is_unsized = "population" not in rows and not roles.peek("place") and set(keys["place"]) == {NATION}
    doubts = []
    for column in roles.unused if repeats or is_small or is_unsized else ():
        if column not in table.saved or column in roles.ignored or is_remark(column):
            continue
        codes, texts = table.coded(column)
        is_name = len(texts) == 1 and not (is_number(texts[0]) or is_undivided(texts[0]) or (codes < 0).any())
        splits = repeats and len(texts) <= len(table) / 2 and not keys.assign(code=codes).duplicated().any()
        if splits or ((is_small or is_unsized) and is_name and known_place(texts[0]) != NATION):
            message = (
                f"This column is not used, but seems to say whose rows these are ({', '.join(texts[:3])}). "
                "If it holds places, name it `place`. If not, keep only the rows for everyone, and remove it."
            )
            if splits or is_small or name_key(column) == "name":
                return [Finding("error", "unused_column", message, table.name, field=column)]
            doubts.append(Finding("warning", "unused_column", message, table.name, field=column))
    return doubts[:1]
