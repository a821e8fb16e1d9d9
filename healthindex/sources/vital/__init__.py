"""Deaths, populations and life tables: CDC WONDER, NCHS, SSA, HMD, the Census Bureau and plain tables.

Functions here import their modules when called, since a run with nothing to do reads this declaration too.
"""

from healthindex.errors import DataError
from healthindex.settings import Settings
from healthindex.sources.declaration import Built, DataSource, InputFile
from healthindex.sources.nchs_downloads import life_table_files
from healthindex.tables.byte_sources import ByteSource


def recognise(source: ByteSource, sources: list[ByteSource]) -> InputFile | None:
    from healthindex.sources.vital.formats import read_vital

    file = read_vital(source)
    if file is None:
        return None
    if file.not_for_a_run:
        raise DataError(file.not_for_a_run)
    return InputFile(
        source, VITAL.name, file.kind, file.description, file.years, file.supporting, synthetic=file.synthetic
    )


def _build(year: int, files: list[InputFile], settings: Settings) -> Built:
    from healthindex.sources.vital.build import build_vital_year

    return build_vital_year(year, files, settings)


VITAL = DataSource(
    "vital",
    "vital-statistics",
    recognise,
    _build,
    own_tables=("mortality", "life_tables"),
    downloads=life_table_files,
    methods=(
        "Life expectancy comes from a period life table: a published one, or one built from deaths and "
        "population by Chiang's method. Its intervals allow only for chance in the number of deaths.",
    ),
)
