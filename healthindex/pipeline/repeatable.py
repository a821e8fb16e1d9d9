"""Estimating in the same way in any process, on any number of cores."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

from healthindex.errors import Finding, HealthIndexWarning

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController


@cache
def _blas() -> "ThreadpoolController":
    import scipy.special  # noqa: F401 (loads SciPy's own BLAS, so that a limit holds for it too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def repeatably(year: int | None) -> Iterator[list[Finding]]:
    """Gives a list that holds the estimators' warnings once the block has ended."""
    findings: list[Finding] = []
    # BLAS splits a long sum among its threads, and the last bits then depend on how many there are.
    with _blas().limit(limits=1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HealthIndexWarning)
        yield findings
    messages = dict.fromkeys(str(each.message) for each in caught if each.category is HealthIndexWarning)
    findings += [Finding("warning", "estimation", message, year=year) for message in messages]
