"""`calc life-table`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from healthindex.cli.calc import ByOption
from healthindex.cli.options import column_option, option, prints_result_of, reads_table


@contextmanager
def _only_printed() -> Iterator[None]:
    from healthindex.calc.many_groups import labels_as_categories

    with labels_as_categories():
        yield


@_only_printed()
@prints_result_of("calc_life_table")
@reads_table(without=["date_order"])
def life_table(
    file: Annotated[
        Path,
        typer.Argument(
            help="Ages with deaths and population, or mx, qx, lx or Lx; or a WONDER, NCHS, SSA or HMD file."
        ),
    ],
    *,
    by: ByOption = None,
    ages: Annotated[str | None, option("0,65", "Print only these exact ages.")] = None,
    health: Annotated[str | None, column_option("The healthy share, or a mean score, from 0 to 1.")] = None,
    prevalence: Annotated[str | None, column_option("The share in ill health, from 0 to 1.")] = None,
    health_table: Annotated[
        Path | None, option("FILE", "A table of health by age, if FILE has none.")
    ] = None,
    population: Annotated[
        Path | None, option("FILE", "Census estimates or HMD exposures, if FILE lacks them.")
    ] = None,
) -> None:
    """Life expectancy by age and, with prevalences, Sullivan's health expectancy."""
