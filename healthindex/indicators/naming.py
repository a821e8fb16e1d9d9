"""The indicator that a user names, and what a wrong name may have meant."""

from healthindex.errors import UsageError
from healthindex.indicators.catalogue import INDICATORS
from healthindex.schemas.indicator_names import did_you_mean


def known_indicator(given: str) -> str:
    name = given.strip().lower()
    if name not in INDICATORS:
        raise UsageError(
            f"There is no indicator {given!r}.{did_you_mean(given, INDICATORS)} "
            "To list them all: healthindex indicators"
        )
    return name
