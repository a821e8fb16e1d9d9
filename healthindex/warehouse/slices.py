"""Which rows of each built table belong to a dataset, a year and a place."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from healthindex.database import Connection, quote_text
from healthindex.schemas.by_place import WIDENED
from healthindex.schemas.places import NATION, PLACE
from healthindex.schemas.table import Table
from healthindex.sources.registry import DEFAULT_SURVEY, SOURCES, SURVEYS, VITAL_DATASET

COHORT_PREFIX = "cohort:"
_IS_COHORT = f"('{COHORT_PREFIX}' || {{}} IN (SELECT partition FROM partitions))"
IS_COHORT = _IS_COHORT.format("dataset")

# For tables with no dataset column.
_DATASET_OF = {table: quote_text(source.name) for source in SOURCES.values() for table in source.own_tables}
_DATASET_OF |= {w.table.name: _DATASET_OF[w.national.name] for w in WIDENED if w.national.name in _DATASET_OF}
_DATASET_OF["expectancy_bands"] = (
    f"CASE WHEN starts_with(indicator, 'life_expectancy') THEN '{VITAL_DATASET}' ELSE '{DEFAULT_SURVEY}' END"
)


def dataset_sql(table: Table) -> str | None:
    """A row's dataset; None for a table that serves both the national survey and its deaths."""
    return "dataset" if "dataset" in table.column_names else _DATASET_OF.get(table.name)


def place_sql(table: Table) -> str:
    return PLACE.name if PLACE.name in table.column_names else quote_text(NATION)


def _listed(texts: Iterable[str]) -> str:
    return f"({', '.join(map(quote_text, texts))})"


def _of_years(years: Iterable[int]) -> str:
    return f"year IN ({', '.join(f'{year:d}' for year in years)})"


@dataclass(frozen=True)
class Slice:
    # Empty for every dataset but the cohorts, for every year, and for every place.
    datasets: Sequence[str] = ()
    years: Sequence[int] = ()
    places: Sequence[str] = ()
    # Pairs of a dataset and a place that are left out.
    without: Sequence[tuple[str, str]] = ()

    def rows_of(self, table: Table) -> str:
        """The SQL condition that picks this slice."""
        own = dataset_sql(table)
        datasets = [own] if own else map(quote_text, (DEFAULT_SURVEY, VITAL_DATASET))
        conditions = [f"({' OR '.join(self._holds(dataset, place_sql(table)) for dataset in datasets)})"]
        if self.years:
            conditions.append(_of_years(self.years))
        if self.places:
            conditions.append(f"{place_sql(table)} IN {_listed(self.places)}")
        return " AND ".join(conditions)

    def _holds(self, dataset: str, place: str) -> str:
        condition = (
            f"{dataset} IN {_listed(self.datasets)}" if self.datasets else f"NOT {_IS_COHORT.format(dataset)}"
        )
        if self.without:
            condition += f" AND {dataset} || '/' || {place} NOT IN {_listed(map('/'.join, self.without))}"
        return condition


def rows_of_any(slices: Iterable[Slice], table: Table) -> str:
    """Slices that differ only in their years make one condition, which is far quicker to plan."""
    years: dict[str, list[int]] = {}
    conditions = []
    for each in slices:
        if each.years:
            years.setdefault(replace(each, years=()).rows_of(table), []).extend(each.years)
        else:
            conditions.append(each.rows_of(table))
    conditions += [f"{rest} AND {_of_years(own)}" for rest, own in years.items()]
    return " OR ".join(f"({condition})" for condition in conditions)


def partition_slice(partition: str) -> Slice:
    if partition.startswith(COHORT_PREFIX):
        return Slice([partition.removeprefix(COHORT_PREFIX)])
    return Slice(years=[int(partition)])


def partition_of(connection: Connection, dataset: str, year: int) -> str:
    """Also for a dataset that has since been removed."""
    if dataset in SOURCES:
        return str(year)
    cohort = quote_text(COHORT_PREFIX + dataset)
    was_cohort = connection.execute(
        f"SELECT 1 FROM (FROM partitions UNION ALL BY NAME FROM run_inputs) WHERE partition = {cohort} "
        f"AND {quote_text(dataset)} NOT IN (SELECT dataset FROM own_surveys)"
    ).fetchall()
    return COHORT_PREFIX + dataset if was_cohort else str(year)


def places_behind(dataset: str, place: str) -> list[str]:
    """The places whose persons give this place's figures: a survey of states has none of the nation's own."""
    return sorted(SURVEYS[dataset].nation or [place]) if place == NATION and dataset in SURVEYS else [place]
