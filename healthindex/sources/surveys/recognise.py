"""The files that `[surveys.NAME]` tables name, and the years that each holds."""

import numpy as np

from healthindex.errors import DataError, Finding
from healthindex.findings import Findings
from healthindex.settings import Settings
from healthindex.sources.declaration import InputFile
from healthindex.sources.named_file import named_source
from healthindex.sources.surveys.spec import FIRST_YEAR, LAST_YEAR, SurveySpec, survey_specs
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.reading import InputTable, read_table


def recognise_surveys(
    sources: list[ByteSource], settings: Settings
) -> tuple[list[InputFile], set[ByteSource], Findings]:
    """The files that can be used, every source that is named, and the faults. `family` is the survey."""
    files, named, faults = [], set(), Findings()
    for name, spec in survey_specs(settings).items():
        with faults.gathering():
            named.add(source := named_source(spec.file, sources, f"surveys.{name}", "survey_file"))
            files.append(InputFile(source, name, "survey", f"The survey {name}", _years(name, spec, source)))
    return files, named, faults


def _years(name: str, spec: SurveySpec, source: ByteSource) -> tuple[int, ...]:
    if isinstance(spec.year, int):
        return (spec.year,)
    table = read_table(source, columns=[spec.year], options=spec.read_options)
    return tuple(map(int, np.unique(years_of_rows(table, named_column(table, name, "year", spec.year)))))


def named_column(table: InputTable, survey: str, setting: str, name: str) -> str:
    if column := table.find(name):
        return column
    message = f'[surveys.{survey}] has {setting} = "{name}". {table.missing_column(name).message}'
    raise DataError(Finding("error", "missing_column", message, table.name))


def require_rows(table: InputTable) -> None:
    if not len(table):
        raise DataError(Finding("error", "no_rows", "There are no rows under the header.", table.name))


def years_of_rows(table: InputTable, column: str) -> np.ndarray:
    require_rows(table)
    years, _ = table.numbers_as_written(column)
    wrong = ~np.isin(years, np.arange(FIRST_YEAR, LAST_YEAR + 1))
    if faults := table.findings(wrong, column, "year", "This is not a year.", f"{FIRST_YEAR}-{LAST_YEAR}"):
        raise DataError(faults)
    return years.astype(int)
