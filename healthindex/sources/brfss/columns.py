"""Some of a BRFSS file's variables as numbers under CDC's names, whatever program saved the file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from healthindex.errors import Finding
from healthindex.schemas.places import AREAS, known_place
from healthindex.sources.brfss.labels import code_of
from healthindex.sources.brfss.variables import NUMBERS_A_YEAR, columns_of, spellings
from healthindex.sources.brfss.xport import TransportFile
from healthindex.sources.nhis.fixed_width import read_fixed_width
from healthindex.sources.nhis.variables import Position
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.reading import InputTable, read_table
from healthindex.tables.unpacking import named_faults
from healthindex.tables.values import MISSING_WORDS

# pandas reads a transport file's zeros as 5.4e-79.
_SMALLEST = 1e-70
# pandas reads a transport file's text as bytes, and saves those as b'2016000001'.
_PYTHON_BYTES = re.compile(r"^b(['\"])(.*)\1$")
_USUAL_SHARE = 0.9
# What SPSS writes to a workbook for a blank, and what Excel shows for one.
_BLANKS = ("#null!", "#n/a")


@dataclass
class Columns:
    """A cell that is blank or no number is NaN."""

    numbers: dict[str, np.ndarray]
    # Each row's line, or its number from 1 in formats without lines.
    lines: np.ndarray
    # By variable and row, the text of the cells that are no number.
    unreadable: dict[str, pd.Series] = field(default_factory=dict)
    # The rows of a text file that are shorter or longer than they must be.
    misshapen: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    notes: list[Finding] = field(default_factory=list)

    def years_in(self, identifier: str) -> np.ndarray:
        """The year that each respondent's number begins with. NaN if the numbers were rounded past it."""
        numbers = self.numbers[identifier]
        years = numbers // NUMBERS_A_YEAR
        # A spreadsheet saves 2016000001 as 2.02E+09.
        is_lost = (numbers % (10 * NUMBERS_A_YEAR) == 0).mean() > 0.5
        return np.full(len(years), np.nan) if is_lost else years

    def add_texts(self, name: str, codes: np.ndarray, texts: Sequence[str]) -> None:
        """A column given as each row's position among its distinct texts, or -1."""
        cells = pd.Series([*texts, ""], dtype="str").str.replace(_PYTHON_BYTES.pattern, r"\2", regex=True)
        cells = cells.str.strip()
        whole = cells.str.replace(r",0{1,2}$", "", regex=True)
        numbers = pd.to_numeric(whole, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
        if name == "_STATE":
            for at in np.flatnonzero(np.isnan(numbers)):
                area = AREAS.get(known_place(cells[at]) or "")
                numbers[at] = area.fips if area else np.nan
        else:
            written = set(numbers)
            for at in np.flatnonzero(np.isnan(numbers)):
                # Beside the code 88 itself, `None` may as well be Python's word for a blank.
                code = code_of(name, cells[at])
                numbers[at] = np.nan if code in written else code
        numbers[np.isinf(numbers)] = np.nan
        # R writes None for a day count's 88 when it turns codes into labels, so that word is no blank here.
        blank = cells.str.lower().isin(["", *_BLANKS, *(MISSING_WORDS - {"none"})]).to_numpy()
        rows = np.flatnonzero((np.isnan(numbers) & ~blank)[codes])
        self.numbers[name] = numbers[codes]
        self.unreadable[name] = pd.Series(cells.to_numpy()[codes[rows]], index=rows)


def from_transport(source: ByteSource, names: Sequence[str], *, opening_only: bool = False) -> Columns:
    with source.open() as stream, named_faults(source.name):
        file = TransportFile(stream, source.name)
        found = columns_of(names, file.fields)
        cells = file.read(list(dict.fromkeys(found.values())), opening_only=opening_only)
    columns = Columns({}, np.arange(1, len(next(iter(cells.values()))) + 1))
    for name, column in found.items():
        if cells[column].dtype.kind == "S":
            distinct, codes = np.unique(cells[column], return_inverse=True)
            columns.add_texts(name, codes, [text.decode("latin-1") for text in distinct])
        else:
            columns.numbers[name] = _without_false_zeros(cells[column])
    return columns


def from_text(source: ByteSource, positions: Mapping[str, Position]) -> Columns:
    with source.open() as stream, named_faults(source.name):
        records = read_fixed_width(stream, positions, name=source.name)
    lengths = records.lengths
    usual = np.bincount(lengths).argmax()
    # Lines that have lost their trailing blanks vary in length, but still reach the weight.
    padded = (lengths == usual).mean() >= _USUAL_SHARE and records.ends_in_blank[lengths == usual].any()
    misshapen = lengths != usual if padded else lengths < positions["_LLCPWT"].end
    misshapen[-1] |= not records.ends_with_newline and lengths[-1] < lengths[:-1].min(initial=usual)
    numbers = {name: values.to_numpy(float) for name, values in records.frame.items()}
    return Columns(numbers, records.lines, records.unreadable, np.flatnonzero(misshapen))


def from_table(source: ByteSource, names: Sequence[str]) -> Columns:
    table = read_table(source, columns=[spelling for name in names for spelling in spellings(name)])
    labels = {table.header[label]: label for label in reversed(table.columns)}
    columns = Columns({}, table.lines)
    for name, column in columns_of(names, labels).items():
        # Two columns of this very name must agree.
        label = table.find(column) or labels[column]
        if (numbers := _plain_numbers(table, label)) is None:
            columns.add_texts(name, *table.coded(label))
        else:
            columns.numbers[name] = numbers
        columns.numbers[name] = _without_false_zeros(columns.numbers[name])
    columns.notes = table.notes
    return columns


def _plain_numbers(table: InputTable, label: str) -> np.ndarray | None:
    """None for a column that holds words."""
    cells = table.saved[label]
    if not pd.api.types.is_numeric_dtype(cells):
        distinct = cells.cat.categories if isinstance(cells.dtype, pd.CategoricalDtype) else cells.dropna()
        texts = pa.array(distinct.astype("str"), pa.large_string())
        if pc.any(pc.match_substring_regex(texts, r"^\s*(b['\"]|[Nn]one)")).as_py():
            return None
    numbers, faults = table.numbers_and_faults(label, missing=_BLANKS)
    return None if faults else numbers


def _without_false_zeros(numbers: np.ndarray) -> np.ndarray:
    return np.where(np.abs(numbers) < _SMALLEST, 0.0, numbers)
