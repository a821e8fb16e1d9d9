"""The comparisons that are made at publishing. Only those whose figures have changed are made again."""

from collections.abc import Sequence
from operator import attrgetter

import pyarrow as pa

from healthindex.database import Connection, quote_name, quote_text
from healthindex.indicators.tabulate import Rows, to_frame
from healthindex.schemas.checks import conform
from healthindex.schemas.comparisons import (
    COMPARISONS,
    GROUPS,
    HEALTH_EXPECTANCIES,
    LIFE_EXPECTANCY,
    NO_PLACE,
    OTHER_PLACES,
    PLACES,
)
from healthindex.warehouse.compared_figures import Figure, grouped, read_figures
from healthindex.warehouse.pair_errors import pair_rows
from healthindex.warehouse.pairs import Family, families
from healthindex.warehouse.rows import insert_arrow
from healthindex.warehouse.standings import peer_groups, standing_rows
from healthindex.warehouse.stored_dependence import StoredDependence

_EXPECTANCIES = ", ".join(map(quote_text, (*HEALTH_EXPECTANCIES, LIFE_EXPECTANCY)))
# The rows that come with a survey's year instead.
BUILT_WITH_YEAR = f"(kind = '{GROUPS}' AND place <> '{NO_PLACE}' AND indicator NOT IN ({_EXPECTANCIES}))"

_FAMILY = ("dataset", "place", "year", "indicator", "sex", "age_group", "kind", "subgroup_type", "reference")
_RANKING = ("dataset", "year", "indicator")
# For each set of rows that is made as a whole, what shows whether it is up to date.
_Marks = dict[tuple, set[tuple]]


def update_published_comparisons(connection: Connection) -> None:
    figures = read_figures(connection)
    for tables in (_paired(connection, figures), _ranked(connection, figures)):
        if tables:
            insert_arrow(connection, COMPARISONS, conform(to_frame(tables), COMPARISONS))


def _paired(connection: Connection, figures: Sequence[Figure]) -> list[Rows]:
    def key(family: Family) -> tuple:
        labels = (family.sex, family.age_group, family.kind, family.subgroup_type, family.reference_name)
        return (*family.first[:4], *labels)

    wanted = {key(family): family for family in families(figures)}
    marks = {
        key: {(name, max(each.run_id, family.reference.run_id)) for name, each in family.groups.items()}
        for key, family in wanted.items()
    }
    own = f"kind <> '{PLACES}' AND NOT {BUILT_WITH_YEAR}"
    lacking = [wanted[key] for key in _renew(connection, own, _FAMILY, '"group", run_id', marks)]
    # In this order, each year's persons are read once.
    lacking.sort(key=attrgetter("first.dataset", "first.year", "first.place", "reference.year"))
    return [pair_rows(connection, lacking)] if lacking else []


def _ranked(connection: Connection, figures: Sequence[Figure]) -> list[Rows]:
    """The number of tests shows that a place has been removed, which leaves every run_id as it was."""
    wanted = grouped(
        peer_groups(figures), lambda peers: (peers[0].dataset, peers[0].year, peers[0].indicator)
    )
    marks = {
        key: {
            (each.place, each.sex, each.age_group, each.run_id, len(peers)) for peers in own for each in peers
        }
        for key, own in wanted.items()
    }
    columns, against_mean = "place, sex, age_group, run_id, tests", f"reference = '{OTHER_PLACES}'"
    lacking = _renew(connection, f"kind = '{PLACES}'", _RANKING, columns, marks, against_mean)
    stored = StoredDependence(connection)
    return [rows for key in sorted(lacking) for peers in wanted[key] for rows in standing_rows(peers, stored)]


def _renew(
    connection: Connection, own: str, key: Sequence[str], mark: str, wanted: _Marks, marked: str = "true"
) -> list[tuple]:
    """Among the `own` rows, delete each set whose marks are not those wanted. Returns the sets lacking."""
    columns = ", ".join(map(quote_name, key))
    stored: _Marks = {}
    sql = f"SELECT DISTINCT {columns}, {mark} FROM comparisons WHERE {own} AND {marked}"
    for row in connection.execute(sql).fetchall():
        stored.setdefault(row[: len(key)], set()).add(row[len(key) :])
    if stale := [each for each, marks in stored.items() if marks != wanted.get(each)]:
        connection.register("stale", pa.table(dict(zip(key, zip(*stale, strict=True), strict=True))))
        connection.execute(f"DELETE FROM comparisons WHERE {own} AND ({columns}) IN (FROM stale)")
        connection.unregister("stale")
    return [each for each, marks in wanted.items() if marks != stored.get(each)]
