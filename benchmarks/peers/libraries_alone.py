"""What the libraries take of a run on the 2017 files, with both cores in use and none of our own work.

python libraries_alone.py FOLDER BUILT.duckdb NEW.duckdb

It imports them, unpacks the survey files and parses some columns, and stores the rows of a finished
warehouse. It recognises, checks, recodes, estimates and reports nothing.
"""

import gc
import os
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

_LIBRARIES = ("typer", "pydantic", "pandas", "pandera.pandas", "scipy.special", "scipy.sparse", "jinja2")
_COLUMNS_READ = 24


def read(archive: Path) -> None:
    import pyarrow as pa
    from pyarrow import csv

    with zipfile.ZipFile(archive) as packed:
        member = max(packed.infolist(), key=lambda each: each.file_size)
        text = packed.read(member)
    if member.filename.lower().endswith(".csv"):
        wanted = text[: text.find(b"\n")].decode().replace('"', "").split(",")[:_COLUMNS_READ]
        csv.read_csv(pa.BufferReader(text), convert_options=csv.ConvertOptions(include_columns=wanted))


def main() -> None:
    folder, built, new = map(Path, sys.argv[1:])
    # As the command does.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.modules["hypothesis"] = None  # type: ignore[assignment]
    gc.disable()
    import duckdb
    import pyarrow.csv  # noqa: F401

    with ThreadPoolExecutor(2) as threads:
        reading = threads.map(read, sorted(folder.glob("*.zip")))
        for library in _LIBRARIES:
            import_module(library)
        list(reading)
    new.unlink(missing_ok=True)
    with duckdb.connect() as connection:
        connection.execute(
            f"ATTACH '{built}' AS built (READ_ONLY); "
            f"ATTACH '{new}' AS new (STORAGE_VERSION 'v1.4.0', RECOVERY_MODE no_wal_writes); "
            "COPY FROM DATABASE built TO new; CHECKPOINT new"
        )
    gc.freeze()


if __name__ == "__main__":
    main()
