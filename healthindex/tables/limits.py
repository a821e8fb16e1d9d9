"""How much input is accepted. Each limit is far above any real file; past one, the refusal is quick."""

from healthindex.errors import DataError, Finding

MIB = 1 << 20

FILE_BYTES = 4096 * MIB
UNPACKED_BYTES = 4096 * MIB
# A gzip file does not state its size, so a bomb is known by its ratio. Real tables pack 5 to 50 times.
PACKING_RATIO = 500
PACKING_RATIO_FROM_BYTES = 64 * MIB
# What has to be held whole: a workbook's XML, an archive inside an archive, a pipe.
IN_MEMORY_BYTES = 1024 * MIB
LINE_BYTES = MIB
ARCHIVE_DEPTH = 4
ARCHIVE_MEMBERS = 10_000
COLUMNS = 20_000
SHEET_CELLS = 30_000_000
TABLE_CELLS = 500_000_000


def size_text(size: int) -> str:
    return f"{size / (1024 * MIB):.3g} GiB" if size >= 1000 * MIB else f"{size / MIB:.3g} MiB"


def over_limit(file: str, what: str, limit: str, line: int | None = None) -> DataError:
    message = f"{what}; the limit is {limit}. Check that this is the right file, or split it."
    return DataError(Finding("error", "limit", message, file, line))


def check_unpacked(file: str, unpacked: int, packed: int) -> None:
    if unpacked > UNPACKED_BYTES:
        raise over_limit(file, f"It unpacks to {size_text(unpacked)} or more", size_text(UNPACKED_BYTES))
    if unpacked > max(PACKING_RATIO_FROM_BYTES, PACKING_RATIO * packed):
        what = f"It unpacks to {unpacked // max(packed, 1)} times its size or more"
        raise over_limit(file, what, f"{PACKING_RATIO} times")
