"""Any bytes give a result or a named error, and the fast slicer agrees with plain string slicing."""

import io
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from healthindex.errors import DataError
from healthindex.sources.nhis import fixed_width as slicer
from healthindex.sources.nhis import recognise
from healthindex.sources.nhis.build import build_nhis_year
from healthindex.sources.nhis.sas_program import parse_sas_program
from healthindex.sources.nhis.variables import Position
from healthindex.tables.byte_sources import ByteSource
from tests.sources.nhis.files import sas_program
from tests.sources.nhis.test_sas_programs import ADULTS, DATA, LAYOUT

POSITIONS = st.builds(
    lambda start, width, decimals: Position(start, start + width, decimals),
    st.integers(1, 12),
    st.integers(0, 9),
    st.integers(0, 2),
)
EDITS = st.lists(st.tuples(st.integers(0, 4000), st.integers(0, 200), st.binary(max_size=4)), max_size=4)
SAS_PIECES = [
    "INPUT",
    "A",
    "B_1",
    " ",
    "\n",
    ";",
    "$",
    "-",
    ".",
    "0",
    "7",
    "99999999",
    "/*",
    "*/",
    "*",
    "'",
    '"',
    "@",
    "\x92",
]


def edited(content, edits):
    for at, removed, inserted in edits:
        content = content[:at] + inserted + content[at + removed % 3 * removed :]
    return content


def plainly(cell, decimals):
    try:
        return float(cell) if "." in cell else int(cell) / 10**decimals
    except ValueError:
        return np.nan


@given(
    st.lists(st.text("0123456789  .-&", max_size=20), min_size=1, max_size=12),
    POSITIONS,
    st.sampled_from(["\n", "\r\n"]),
    st.integers(24, 60),
)
def test_slicing_in_chunks_agrees_with_slicing_each_line(lines, position, newline, chunk):
    data = "".join(line + newline for line in lines).encode()
    with patch.object(slicer, "_CHUNK_BYTES", chunk):
        records = slicer.read_fixed_width(
            io.BytesIO(data), {"number": position, "text": position}, text=["text"]
        )
    kept = {
        at: line[position.start - 1 : position.end].strip()
        for at, line in enumerate(lines, 1)
        if line.strip()
    }
    expected = [plainly(cell, position.decimals) for cell in kept.values()]
    assert records.lines.tolist() == list(kept)
    assert records.frame["text"].fillna("").tolist() == list(kept.values())
    np.testing.assert_array_equal(records.frame["number"], expected)
    faulty = [cell for cell, number in zip(kept.values(), expected, strict=True) if np.isnan(number)]
    assert records.unreadable["number"].tolist() == [cell for cell in faulty if cell not in ("", ".")]


@given(st.binary(max_size=200), POSITIONS)
def test_the_slicer_takes_any_bytes(data, position):
    records = slicer.read_fixed_width(
        io.BytesIO(data), {"a": position, "b": position}, text=["b"], record_length=9
    )
    assert len(records.frame) == len(records.lines) <= data.count(b"\n") + data.count(b"\r") + 1


@given(st.dictionaries(st.text("AZ_09", max_size=11).map("V".__add__), POSITIONS, min_size=1))
@settings(max_examples=40)
def test_a_written_program_is_read_back(layout):
    spans = {name: position[:2] for name, position in layout.items()}
    parsed = parse_sas_program(sas_program(spans), "a.sas").positions
    assert {name: position[:2] for name, position in parsed.items()} == spans


@given(
    st.binary(max_size=80)
    | st.lists(st.sampled_from(SAS_PIECES), max_size=30).map(
        lambda pieces: "".join(["INPUT ", *pieces, ";"]).encode("latin-1")
    )
)
@settings(max_examples=400)
def test_the_program_parser_takes_any_bytes(content):
    try:
        positions = parse_sas_program(content, "a.sas").positions
    except DataError as error:
        assert error.findings[0].file == "a.sas"
    else:
        assert positions and all(1 <= start <= end for start, end, _ in positions.values())


def test_long_runs_of_one_character_are_refused_and_do_not_hang():
    for filler in (b" ", b"*", b"'", b"/*", b"A", b"1", b"* ", b"/**/"):
        with pytest.raises(DataError):
            parse_sas_program(b"INPUT A 1 " + filler * 100_000 + b" ?;", "a.sas")
    with pytest.raises(DataError, match="line runs past"):
        slicer.read_fixed_width(io.BytesIO(b"1" * 5_000_000), {"a": Position(1, 2)})


@pytest.mark.filterwarnings("ignore::healthindex.errors.HealthIndexWarning")
@given(EDITS, EDITS, st.booleans())
@settings(max_examples=80)
def test_damaged_files_give_persons_or_a_named_error(data_edits, program_edits, as_csv):
    clean = (
        ADULTS[:25].to_csv(index=False).encode() if as_csv else b"".join(DATA.splitlines(keepends=True)[:25])
    )
    contents = {"a.dat": edited(clean, data_edits), "a.sas": edited(sas_program(LAYOUT), program_edits[:1])}
    sources = [ByteSource(name, Path(name), piped=content) for name, content in contents.items()]
    try:
        files = [file for source in sources if (file := recognise(source, sources))]
        persons = build_nhis_year(2022, files).tables.get("persons")
    except DataError as error:
        assert all(finding.message for finding in error.findings)
    else:
        assert persons is None or 0 < len(persons) <= 25
