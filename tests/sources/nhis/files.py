"""NHIS files for tests, written from NCHS's layouts and not through the product's own tables."""

import csv
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from healthindex.errors import DataError
from healthindex.sources.nhis import recognise
from healthindex.sources.nhis.build import build_nhis_year
from healthindex.tables.byte_sources import find_sources

# The published table: a row for each limitation level, a column for each perceived health.
SCORES = np.array([
    [1.00, 0.92, 0.84, 0.63, 0.47],
    [0.87, 0.79, 0.72, 0.52, 0.38],
    [0.81, 0.74, 0.67, 0.48, 0.34],
    [0.68, 0.62, 0.55, 0.38, 0.25],
    [0.57, 0.51, 0.45, 0.29, 0.17],
    [0.47, 0.41, 0.36, 0.21, 0.10],
])  # fmt: skip


@cache
def _layouts(reference):
    layouts = defaultdict(dict)
    for path in (reference / "layouts").glob("*_columns.csv"):
        for row in csv.DictReader(path.read_text("latin-1").splitlines()):
            layouts[row["file"], int(row["year"])][row["variable"]] = (int(row["start"]), int(row["end"]))
    return layouts


def nchs_layout(reference, file, year):
    """Variable to (start, end)."""
    return dict(_layouts(reference)[file, year])


def fixed_width(frame, layout, length=None, newline=b"\r\n"):
    """The frame's columns that the layout has: whole numbers with leading zeros, text to the right."""
    length = length or max(end for _, end in layout.values())
    grid = np.full((len(frame), length + len(newline)), ord(" "), np.uint8)
    grid[:, length:] = np.frombuffer(newline, np.uint8)
    for name in layout.keys() & set(frame.columns):
        start, end = layout[name]
        width = end - start + 1
        which, distinct = pd.factorize(frame[name], use_na_sentinel=False)
        cells = [_cell(value, width) for value in distinct.tolist()]
        assert all(len(cell) == width for cell in cells), f"{name} does not fit {width} columns"
        grid[:, start - 1 : end] = np.frombuffer("".join(cells).encode(), np.uint8).reshape(-1, width)[which]
    return grid.tobytes()


def _cell(value, width):
    if isinstance(value, int):
        return str(value).zfill(width)
    if isinstance(value, str):
        return value.rjust(width)
    if pd.isna(value):
        return " " * width
    return f"{int(value):0{width}d}" if value == int(value) else f"{value:{width}.3f}"


def sas_program(layout, title="", length=None):
    """A program in the manner of NCHS's: comments, formats, lengths, two items a line, and labels."""
    items = [f"{name:<12}{'$' if name == 'HHX' else ' '} {a:4} - {b:3}" for name, (a, b) in layout.items()]
    lines = "\r\n".join("    ".join(items[at : at + 2]) for at in range(0, len(items), 2))
    return (
        f"*****\r\n {title}: here's how to INPUT it\r\n*****;\r\n"
        'PROC FORMAT;\r\n VALUE ANSWER 9 = "9 Don\x92t know; can\'t say";\r\n'
        f"DATA SURVEY;\r\n INFILE ASCIIDAT PAD{f' LRECL={length}' if length else ''};\r\n"
        " LENGTH RECTYPE 3 SRVY_YR 4;\r\n * INPUT ALL VARIABLES;\r\n"
        f" INPUT\r\n /* FIRST; LOCATIONS 1 - 9 */\r\n{lines};\r\n"
        ' LABEL RECTYPE ="Person\x92s record\r\n";\r\nRUN;\r\n'
    ).encode("latin-1")


def write(folder, **contents):
    """Files named by keyword, `_` standing for the dot. A frame becomes CSV."""
    folder.mkdir(exist_ok=True)
    for name, content in contents.items():
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, float_format="%.10g").encode()
        (folder / name.replace("_", ".")).write_bytes(content)
    return folder


def recognised(*paths):
    sources, findings = find_sources(map(Path, paths))
    assert not findings
    return [file for source in sources if (file := recognise(source, sources))]


def build(*paths):
    files = recognised(*paths)
    (year,) = {year for file in files for year in file.years}
    return build_nhis_year(year, files)


def errors_of(*paths):
    with pytest.raises(DataError) as raised:
        build(*paths)
    return [finding for finding in raised.value.findings if finding.severity == "error"]


def found(built, check):
    return [finding for finding in built.findings if finding.check == check]


def weighted_mean(persons, column):
    known = persons[persons[column].notna()]
    return np.average(known[column].astype(float), weights=known["weight"])
