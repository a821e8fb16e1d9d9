"""Write the annual report."""

from pathlib import Path

import pandas as pd

from healthindex.errors import UsageError
from healthindex.report.page import write_page
from healthindex.warehouse.derived import update_derived_in_memory


def write_report(
    out: str | Path,
    *,
    warehouse: str | Path = "healthindex.duckdb",
    year: int | None = None,
    show_flagged: bool = False,
) -> pd.DataFrame:
    """Write the report as one HTML file that works offline.

    Args:
        out: The file to create or replace. Its name ends in `.html`.
        warehouse: The DuckDB file to read.
        year: The year to report, leaving out later ones. By default, the latest survey year.
        show_flagged: Print unreliable numbers with a mark, instead of withholding them.

    Returns:
        The page's contents: one row a chart or table, with its `section`, `kind` and `title`.

    Example:
        >>> import healthindex
        >>> contents = healthindex.write_report("report.html", year=2017)
        >>> contents.loc[contents["section"] == "Gaps between groups", "title"].tolist()
        ['Mean HALex', 'Fair or poor health']
    """
    if year is not None and not pd.api.types.is_integer(year):
        raise UsageError(f"year is {year!r}. Give a whole number, as in year=2017.")
    chosen = None if year is None else int(year)
    sections = write_page(
        Path(warehouse), Path(out), year=chosen, show_flagged=show_flagged, prepare=update_derived_in_memory
    )
    contents = [
        (section.title, "chart" if exhibit.figure else "table", exhibit.title)
        for section in sections
        for exhibit in section.exhibits
    ]
    return pd.DataFrame(contents, columns=["section", "kind", "title"])
