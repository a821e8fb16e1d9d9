"""Small tables of facts that ship with the package: layouts, recodes, scores and standards.

A row of each survey table is:

- nhis_variables: a variable over a run of years, with the `field` that it feeds, its `codes`, what a `blank`
  is, and the `ages` or the Yes (`asked_if`) that it is asked for. In `codes`, `1-5` keeps the number,
  `1-3=married` recodes it and `7-9=` makes it unknown.
- nhis_layouts: a variable's columns over a run of years.
- nhis_files: a file's record length and count of records.
- nhis_years: a year's questionnaire, design period and resident population (Human Mortality Database to 2009,
  then Census).
- ipums_variables: an IPUMS variable over a run of years.
- ipums_codes: some of its codes, their meaning, and how their label must begin.
- conditions: a condition. Its questions are the rows of nhis_variables whose `field` is its name.
"""

import csv
from functools import cache
from importlib.resources import files


@cache
def reference_rows(name: str) -> tuple[dict[str, str], ...]:
    """Rows of `reference/<name>.csv` as text. The result is shared: do not change it."""
    text = files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8")
    return tuple(csv.DictReader(text.splitlines()))
