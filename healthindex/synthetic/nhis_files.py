"""A sample as NHIS public-use files: fixed width at NCHS's positions, or CSV under NCHS's names."""

import io
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
from numpy.typing import NDArray

from healthindex.estimators.arrays import Mask
from healthindex.sources.declaration import SYNTHETIC_MARK
from healthindex.sources.nhis.variables import Position, file_fact, layout, variables
from healthindex.synthetic.nhis_codes import BLANK, Codes, nhis_codes
from healthindex.synthetic.sample import Sample

_RECORD_TYPES = {"person": 20, "sample_adult": 30, "sample_child": 40, "family": 60, "adult": 10, "child": 20}
_RECORDS_AT_ONCE = 20_000
_ID_DIGITS = {"HHX": 6, "HHX_2020": 6, "FMX": 2, "FPX": 2, "PX": 2}


def nhis_files(sample: Sample) -> dict[str, Iterator[bytes]]:
    """Each file's content in pieces, by its name. Every record carries the synthetic mark."""
    year, codes = sample.year, nhis_codes(sample)
    adults, children = (
        (sample.own_weight > 0) & (sample.age >= 18),
        (sample.own_weight > 0) & (sample.age < 18),
    )

    def records(kind: str, rows: Mask | slice) -> Codes:
        found = {"RECTYPE": np.full(len(sample.age[rows]), _RECORD_TYPES.get(kind, 10))}
        for variable in variables(kind, year):
            name = variable.name.removesuffix("_A").removesuffix("_C")
            if name in codes:
                found[variable.name] = codes[name][rows]
        return found

    if year >= 2019:
        files = {
            f"adult{year % 100}.csv": _csv(records("adult", adults), year),
            f"child{year % 100}.csv": _csv(records("child", children), year),
        }
        if year == 2020:
            # A third of this year's adults were also interviewed in 2019. The partial file leaves them out.
            new = adults & (np.random.default_rng(sample.weight[:100]).random(len(adults)) < 2 / 3)
            partial = {
                "SRVY_YR": codes["SRVY_YR"],
                "HHX_2020": codes["HHX"],
                "WTSA_P": sample.weight * 3 // 2,
            }
            files["adultpart20.csv"] = _csv({name: values[new] for name, values in partial.items()}, year)
        return files
    files = {"personsx.dat": _fixed_width(records("person", slice(None)), "person", year)}
    if year >= 1997:
        files["samadult.csv"] = _csv(records("sample_adult", adults), year)
        if layout("sample_child", year) and file_fact("sample_child", year, "record_length"):
            files["samchild.dat"] = _fixed_width(records("sample_child", children), "sample_child", year)
        else:
            files["samchild.csv"] = _csv(records("sample_child", children), year)
    if year >= 2004:
        heads = sample.number_in_household == 1
        files["familyxx.csv"] = _csv(records("family", heads) | {"WTFA_FAM": sample.weight[heads]}, year)
    return files


def _csv(records: Codes, year: int) -> Iterator[bytes]:
    columns = {name: pa.array(values, mask=values == BLANK) for name, values in records.items()}
    for name in _ID_DIGITS.keys() & columns.keys():
        digits = pa.compute.utf8_lpad(columns[name].cast(pa.string()), _ID_DIGITS[name], "0")
        columns[name] = pa.compute.binary_join_element_wise("H" if year >= 2019 else "", digits, "")
    columns["NOTE"] = pa.repeat(SYNTHETIC_MARK, len(records["SRVY_YR"]))
    yield ",".join(columns).encode() + b"\n"
    body = io.BytesIO()
    pa.csv.write_csv(pa.table(columns), body, pa.csv.WriteOptions(include_header=False, quoting_style="none"))
    yield body.getvalue()


def _fixed_width(records: Codes, kind: str, year: int) -> Iterator[bytes]:
    positions = layout(kind, year)
    empty = _empty_record(positions, file_fact(kind, year, "record_length") or 0)
    for first in range(0, len(records["RECTYPE"]), _RECORDS_AT_ONCE):
        rows = slice(first, first + _RECORDS_AT_ONCE)
        lines = np.tile(empty, (len(records["RECTYPE"][rows]), 1))
        for name, column in records.items():
            start, end, values = positions[name].start, positions[name].end, column[rows, None]
            digits = values // 10 ** np.arange(end - start, -1, -1) % 10 + ord("0")
            lines[:, start - 1 : end] = np.where(values == BLANK, ord(" "), digits)
        yield lines.tobytes()


def _empty_record(positions: dict[str, Position], length: int) -> NDArray[np.uint8]:
    """Blanks, with the mark in the last columns that no indicator reads."""
    used = bytearray(b" " * length)
    for position in positions.values():
        used[position.start - 1 : position.end] = b"#" * (position.end - position.start + 1)
    at = used.rindex(b" " * len(SYNTHETIC_MARK))
    return np.frombuffer((" " * at + SYNTHETIC_MARK).ljust(length).encode() + b"\r\n", dtype=np.uint8)
