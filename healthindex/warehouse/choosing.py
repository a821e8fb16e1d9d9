"""Which dataset and place a command means, where the user names one of them or neither."""

from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path

from healthindex.database import Connection, quote_text
from healthindex.errors import UsageError
from healthindex.progress import watcher
from healthindex.schemas.places import NATION, place_name, some_places, stored_place
from healthindex.sources.registry import DEFAULT_SURVEY, VITAL_DATASET
from healthindex.warehouse.opening import open_warehouse


def stored_places(connection: Connection) -> set[str]:
    sql = "SELECT place FROM place_indices UNION SELECT place FROM place_mortality"
    return {place for (place,) in connection.execute(sql).fetchall()}


def match_place(given: str, stored: Collection[str]) -> str:
    """The stored place that the user means by a code or a name, in any case."""
    wanted = stored_place(given).casefold()
    same = [place for place in stored if place.casefold() == wanted]
    if same:
        return stored_place(given) if stored_place(given) in same else same[0]
    names = {place_name(place).casefold(): place for place in stored}
    guess = "".join(
        f" Did you mean {names[near]}?" for near in get_close_matches(given.casefold(), names, 1, 0.8)
    )
    raise UsageError(
        f"The warehouse has no such results for {given!r}.{guess} It has: {some_places(stored, 60)}."
    )


def resolve(
    warehouse: str | Path,
    dataset: str | None = None,
    place: str | None = None,
    indicator: str | None = None,
    *,
    every_place: bool = False,
    among_others: bool = False,
) -> tuple[str, str]:
    """The dataset and the place: by default the national survey, or else the only candidate.

    Without an `indicator`, only surveys are candidates. With `every_place` the dataset with places is
    chosen, and the place returned means nothing. With `among_others`, the place only chooses the dataset.
    """
    has_indicator = f"indicator = {quote_text(indicator)}" if indicator else f"dataset <> '{VITAL_DATASET}'"
    with open_warehouse(warehouse) as connection:
        stored = connection.execute(
            f"SELECT dataset, place, bool_or({has_indicator}) FROM place_indices GROUP BY ALL ORDER BY ALL"
        ).fetchall()
    if dataset is not None:
        datasets = list(dict.fromkeys(name for name, _, _ in stored))
        if dataset not in datasets and (dataset := dataset.strip().lower()) not in datasets:
            raise UsageError(
                f"{warehouse} has no dataset {dataset!r}, or it is a cohort. It has: {', '.join(datasets)}."
            )
        pairs = [(name, where) for name, where, _ in stored if name == dataset]
    else:
        pairs = [(name, where) for name, where, has_it in stored if has_it]
    if every_place:
        pairs = [pair for pair in pairs if pair[1] != NATION] or pairs
    elif place is not None:
        places = {where for _, where in pairs} or {where for _, where, _ in stored}
        place = match_place(place, places)
        pairs = [pair for pair in pairs if pair[1] == place]
    else:
        pairs = [pair for pair in pairs if pair[1] == NATION] or pairs
    if not pairs:
        # The caller finds no rows, and says what the indicator needs.
        surveys = [(name, where) for name, where, _ in stored if name != VITAL_DATASET]
        if place is None and len(surveys) == 1:
            return surveys[0]
        return next((name for name, where in surveys if where == place), DEFAULT_SURVEY), place or NATION
    if (DEFAULT_SURVEY, NATION) in pairs:
        return DEFAULT_SURVEY, NATION
    datasets, places = list(dict.fromkeys(name for name, _ in pairs)), {where for _, where in pairs}
    if len(datasets) > 1:
        raise UsageError(
            f"Several surveys could answer this. Choose one with --dataset: {', '.join(datasets)}."
        )
    if len(places) > 1 and not every_place:
        raise UsageError(
            f"{datasets[0]} has no figures for the whole nation here. Choose a place with --place: "
            f"{some_places(places, 60)}."
        )
    if not every_place and (dataset is None or place is None) and pairs[0] != (VITAL_DATASET, NATION):
        watcher().note(f"Using {pairs[0][0]}{'' if among_others else f' for {place_name(pairs[0][1])}'}.")
    return pairs[0]
