"""Deaths, populations and life tables: CDC WONDER, NCHS, SSA, HMD, the Census Bureau and plain tables.

Functions here import their modules when called, since a run with nothing to do reads this declaration too.
"""

from dataclasses import replace

from healthindex.errors import DataError
from healthindex.settings import Settings
from healthindex.sources.declaration import Built, DataSource, InputFile
from healthindex.sources.nchs_downloads import life_table_files
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.stamps import stamp


def recognise(source: ByteSource, sources: list[ByteSource]) -> InputFile | None:
    from healthindex.sources.vital.formats import read_vital

    version, file = stamp(source.path), read_vital(source)
    if file is None:
        return None
    if file.not_for_a_run:
        raise DataError(file.not_for_a_run)
    details = {"version": version, "read": file}
    return InputFile(
        source, VITAL.name, file.kind, file.description, file.years, file.supporting, file.synthetic, details
    )


def _keep_details(file: InputFile) -> InputFile:
    from healthindex.sources.vital.formats import keep

    keep(file.source, **file.details)  # type: ignore[arg-type]
    return replace(file, details={})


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
    keep_details=_keep_details,
    methods=(
        "Life expectancy comes from a period life table: a published one, or one built from deaths and "
        "population by Chiang's method. Its intervals allow only for chance in the number of deaths.",
    ),
)
