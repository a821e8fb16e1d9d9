"""One pass over an extract, which packs each year's needed columns small enough to send to a worker."""

from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from healthindex.errors import DataError, Finding
from healthindex.sources.nhis.ipums.blocks import LINE, read_blocks
from healthindex.sources.nhis.ipums.codebook import Codebook, Labels
from healthindex.sources.nhis.ipums.variables import PERSON_ID, YEAR, names_read
from healthindex.sources.nhis.variables import FIRST_YEAR
from healthindex.tables.byte_sources import ByteSource

# IPUMS NHIS starts in 1963.
_SURVEY_YEARS = range(1963, 2100)


@dataclass(frozen=True)
class ExtractYear:
    """One year of an extract, still in IPUMS's codes: about 1 MB."""

    parquet: bytes = field(repr=False)
    records: int
    labels: Labels = field(repr=False)

    def frame(self) -> pd.DataFrame:
        return pq.ParquetFile(pa.BufferReader(self.parquet)).read(use_threads=False).to_pandas()


def split_by_year(
    source: ByteSource, codebook: Codebook | None, *, fixed_width: bool
) -> tuple[dict[int, ExtractYear], list[int]]:
    """The years from 1985 on, and the earlier ones that were passed over."""
    status = source.path.stat()
    return _split(source, codebook, fixed_width, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


# A run under Prefect recognises its files twice: to see whether there is work, and in the flow.
@lru_cache(maxsize=8)
def _split(
    source: ByteSource, codebook: Codebook | None, fixed_width: bool, _version: tuple[int, ...]
) -> tuple[dict[int, ExtractYear], list[int]]:
    labels = (
        {name: dict(each) for name, each in codebook.labels.items() if name in names_read()}
        if codebook
        else {}
    )
    sinks: dict[int, pa.BufferOutputStream] = {}
    writers: dict[int, pq.ParquetWriter] = {}
    records: Counter[int] = Counter()
    for block in read_blocks(source, codebook if fixed_width else None, labels):
        years = _years(block, source.name, labels)
        types = {LINE: pa.int32(), PERSON_ID: pa.string()}
        schema = pa.schema([(name, types.get(name, pa.float64())) for name in block.columns if name != YEAR])
        table = pa.table([pa.array(block[each.name]).cast(each.type) for each in schema], schema=schema)
        for year in map(int, np.unique(years)):
            records[year] += int((years == year).sum())
            if year < FIRST_YEAR:
                continue
            if year not in writers:
                sinks[year] = pa.BufferOutputStream()
                writers[year] = _writer(sinks[year], schema)
            writers[year].write_table(table.filter(years == year))
    for writer in writers.values():
        writer.close()
    kept = {
        year: ExtractYear(sinks[year].getvalue().to_pybytes(), records[year], labels)
        for year in sorted(sinks)
    }
    return kept, sorted(set(records) - set(kept))


def _writer(sink: pa.BufferOutputStream, schema: pa.Schema) -> pq.ParquetWriter:
    rising = {LINE: "DELTA_BINARY_PACKED", PERSON_ID: "DELTA_BYTE_ARRAY"}
    return pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        write_statistics=False,
        use_dictionary=[name for name in schema.names if name not in rising],
        column_encoding={name: encoding for name, encoding in rising.items() if name in schema.names},
    )


def _years(block: pd.DataFrame, name: str, labels: Labels) -> np.ndarray:
    if YEAR not in block:
        message = "This IPUMS extract has no YEAR. Add it, or use the file as IPUMS delivered it."
        raise DataError(Finding("error", "missing_column", message, name))
    years = block[YEAR].to_numpy()
    if (wrong := ~np.isin(years, _SURVEY_YEARS)).any():
        row = int(wrong.argmax())
        shown = "" if np.isnan(years[row]) else labels.get(YEAR, {}).get(years[row], f"{years[row]:g}")
        line = int(block[LINE].iloc[row])
        raise DataError(Finding("error", "year", "This is no NHIS survey year.", name, line, YEAR, shown))
    return years
