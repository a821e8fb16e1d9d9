"""Trying a run again. Prefect's own flow retries take no condition, and bad data does not get better."""

import time
from collections.abc import Callable

from healthindex.flows.cluster import ClusterUnavailableError
from healthindex.pipeline.outcome import Outcome
from healthindex.warehouse.locking import TransientWarehouseError


def retrying(
    attempt: Callable[[], Outcome], *, retries: int, seconds: float, warn: Callable[[str], None]
) -> Outcome:
    """Each attempt plans afresh, so it builds only what the one before did not publish."""
    for left in range(retries, 0, -1):
        try:
            outcome = attempt()
            if not outcome.may_pass:
                return outcome
            fault = f"{outcome.errors[0]} {outcome.summary()}"
        except (TransientWarehouseError, ClusterUnavailableError) as error:
            fault = str(error)
        warn(f"{fault} Trying again in {seconds:g} s; attempts left: {left}.")
        time.sleep(seconds)
    return attempt()
