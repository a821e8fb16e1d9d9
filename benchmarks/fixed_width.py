"""The needed fields of the 60 MB person file: healthindex, pandas.read_fwf and readr."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import HERE, US2017, Comparison, faster, measured, timed
from healthindex.sources.nhis.fixed_width import read_fixed_width
from healthindex.sources.nhis.variables import layout


def compare(scratch: Path) -> Iterator[Comparison]:
    with zipfile.ZipFile(US2017 / "personsx.zip") as archive:
        path = Path(archive.extract("personsx.dat", scratch))
    fields = layout("person", 2017)
    spans = pd.DataFrame(
        [(name, at.start, at.end) for name, at in fields.items()], columns=["name", "start", "end"]
    )

    def ours() -> pd.DataFrame:
        with path.open("rb") as stream:
            return read_fixed_width(stream, fields).frame

    columns = list(zip(spans.start - 1, spans.end, strict=True))
    seconds, frame = timed(ours, 11)
    pandas_seconds, pandas_frame = timed(lambda: pd.read_fwf(path, colspecs=columns, names=list(fields)), 5)
    spans.to_csv(scratch / "layout.csv", index=False)
    r = measured(["Rscript", HERE / "peers/read_fwf.R", path, scratch / "layout.csv", scratch / "readr.csv"])
    for peer in (pandas_frame, pd.read_csv(scratch / "readr.csv")):
        np.testing.assert_array_equal(frame.to_numpy(float), peer.to_numpy(float))
    yield faster(f"Read {len(fields)} fields: pandas.read_fwf", seconds, pandas_seconds, 10)
    yield faster(f"Read {len(fields)} fields: readr", seconds, float(r.stdout), 1)
