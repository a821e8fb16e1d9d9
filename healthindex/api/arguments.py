"""Years as commands take them."""

import re
from collections.abc import Iterable

from healthindex.errors import UsageError

Years = int | str | Iterable[int | str]


def listed_years(years: Years) -> list[int]:
    """The distinct years of 2017, "2015-2017" or a list of such, in order."""
    listed: set[int] = set()
    several = years if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    for given in (part for each in several for part in str(each).split(",")):
        match = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{4}))?", given.strip())
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
        if not span:
            raise UsageError(f"{given!r} is not a year. Write 2017, or 2015-2017 for several.")
        listed.update(span)
    return sorted(listed)
