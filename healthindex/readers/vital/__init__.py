"""Deaths, populations and life tables: CDC WONDER, NCHS, SSA, HMD, the Census Bureau and plain tables."""

from healthindex.errors import DataError
from healthindex.readers.base import InputFile
from healthindex.readers.sources import Source


def recognise(source: Source, sources: list[Source]) -> InputFile | None:
    from healthindex.readers.vital.formats import read_vital

    file = read_vital(source)
    if file is None:
        return None
    if file.not_national:
        raise DataError(file.not_national)
    return InputFile(
        source, "vital", file.kind, file.description, file.years, file.supporting, synthetic=file.synthetic
    )
