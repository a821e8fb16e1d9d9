"""Numbers, dates and age bands from the text of a cell. Standard library only."""

from healthindex.tables.values.age_bands import parse_age_band, parse_age_bands
from healthindex.tables.values.cells import MISSING_WORDS, cell_text, name_key, trim
from healthindex.tables.values.dates import parse_date
from healthindex.tables.values.numbers import decimal_marks, is_number, parse_number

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
