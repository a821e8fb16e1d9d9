"""Numbers, dates and age bands from the text of a cell. Standard library only."""

from healthindex.readers.values.age_bands import parse_age_band, parse_age_bands
from healthindex.readers.values.cells import MISSING_WORDS, cell_text, name_key, trim
from healthindex.readers.values.dates import parse_date
from healthindex.readers.values.numbers import decimal_marks, is_number, parse_number

__all__ = [
    "MISSING_WORDS",
    "cell_text",
    "decimal_marks",
    "is_number",
    "name_key",
    "parse_age_band",
    "parse_age_bands",
    "parse_date",
    "parse_number",
    "trim",
]
