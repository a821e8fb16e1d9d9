import pytest

from healthindex import WarehouseError
from healthindex.errors import Finding
from healthindex.flows.cluster import ClusterUnavailableError
from healthindex.flows.retrying import retrying
from healthindex.pipeline.outcome import Outcome
from healthindex.warehouse.locking import TransientWarehouseError


def failed(check):
    return Outcome("w.duckdb", findings=[Finding("error", check, "Why.")])


@pytest.mark.parametrize(
    ("fault", "attempts"),
    [
        (failed("file_changed"), 3),
        (failed("worker_lost"), 3),
        (failed("system_fault"), 3),
        (TransientWarehouseError("The disk is full."), 3),
        (ClusterUnavailableError("No scheduler."), 3),
        (failed("unknown_code"), 1),
        (failed("method_version"), 1),
        (WarehouseError("A newer format."), 1),
        (Outcome("w.duckdb"), 1),
    ],
)
def test_only_a_fault_that_can_pass_is_tried_again(fault, attempts):
    made, said = [], []

    def attempt():
        made.append(1)
        if isinstance(fault, Exception):
            raise fault
        return fault

    try:
        last = retrying(attempt, retries=2, seconds=0, warn=said.append)
    except Exception as error:
        last = error
    assert last is fault
    assert (len(made), len(said)) == (attempts, attempts - 1)
