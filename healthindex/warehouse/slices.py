"""Which rows of each built table belong to a dataset and a year."""

from collections.abc import Sequence
from dataclasses import dataclass

from healthindex.database import quote_text
from healthindex.schemas.table import Table
from healthindex.sources.registry import DEFAULT_SURVEY, SOURCES, VITAL_DATASET

YEAR_DATASETS = tuple(SOURCES)
COHORT_PREFIX = "cohort:"

# For tables with no dataset column. One that is not listed goes with the national survey or its deaths.
_DATASET_OF = {table: quote_text(source.name) for source in SOURCES.values() for table in source.own_tables}
_DATASET_OF["expectancy_bands"] = (
    f"CASE WHEN starts_with(indicator, 'life_expectancy') THEN '{VITAL_DATASET}' ELSE '{DEFAULT_SURVEY}' END"
)


@dataclass(frozen=True)
class Slice:
    datasets: Sequence[str]
    # Empty for every year.
    years: Sequence[int] = ()

    def rows_of(self, table: Table) -> str:
        """The SQL condition that picks this slice."""
        dataset = "dataset" if "dataset" in table.column_names else _DATASET_OF.get(table.name)
        if dataset:
            condition = f"{dataset} IN ({', '.join(map(quote_text, self.datasets))})"
        else:
            condition = str(any(name in (DEFAULT_SURVEY, VITAL_DATASET) for name in self.datasets))
        if self.years:
            condition += f" AND year IN ({', '.join(f'{year:d}' for year in self.years)})"
        return condition


def partition_slice(partition: str) -> Slice:
    if partition.startswith(COHORT_PREFIX):
        return Slice([partition.removeprefix(COHORT_PREFIX)])
    return Slice(YEAR_DATASETS, [int(partition)])


def partition_of(dataset: str, year: int) -> str:
    return str(year) if dataset in YEAR_DATASETS else COHORT_PREFIX + dataset
