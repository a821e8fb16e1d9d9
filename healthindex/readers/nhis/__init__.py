"""NHIS public-use files from 1985 on: fixed width, or any table with NCHS's variable names."""

from healthindex.readers.base import InputFile
from healthindex.readers.nhis.recognise_records import recognise_program, recognise_records
from healthindex.readers.nhis.recognise_table import recognise_table
from healthindex.readers.sources import Source

__all__ = ["recognise"]


def recognise(source: Source, sources: list[Source]) -> InputFile | None:
    """The kind and year of an NHIS file, from its content. `sources` may hold its SAS input program."""
    return recognise_records(source, sources) or recognise_program(source, sources) or recognise_table(source)
