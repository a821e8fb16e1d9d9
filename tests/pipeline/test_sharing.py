import os
import sys
import time

import psutil
import pytest

from healthindex import HealthIndexWarning
from healthindex.pipeline import sharing
from healthindex.pipeline.sharing import has_helpers, offered, shared, spare_cores, start_helpers
from tests.pipeline.support import wait_for

ASKS_ITS_PROCESS = "__import__('os').getpid()"


@pytest.fixture
def helper(monkeypatch):
    """One that is ready for work. It is gone afterwards."""
    monkeypatch.setattr(sharing, "_MODULES", ())
    earlier = set(psutil.Process().children())
    with spare_cores(1):
        start_helpers()
        [child] = set(psutil.Process().children()) - earlier

        def answers():
            asked = offered(eval, [ASKS_ITS_PROCESS])
            time.sleep(0.02)
            return next(asked) == child.pid

        wait_for(answers, "the helper to take work", 60)
        yield child
    assert set(psutil.Process().children()) <= earlier


def test_the_answers_keep_their_order_and_the_first_item_stays_here(helper):
    assert shared(abs, range(0, -200, -1)) == list(range(200))
    assert shared(eval, [ASKS_ITS_PROCESS] * 50)[0] == os.getpid()
    assert shared(abs, []) == []


def test_what_a_helper_fails_at_is_done_by_its_parent(helper):
    asked = offered(int, ["x"])
    wait_for(lambda: helper.status() == psutil.STATUS_ZOMBIE, "the helper to fail", 60)
    with pytest.raises(ValueError, match="invalid literal"):
        next(asked)
    assert shared(abs, [-1, -2, -3]) == [1, 2, 3]


def test_a_helpers_warnings_are_issued_here(helper):
    script = f"__import__('healthindex').findings.warn(str({ASKS_ITS_PROCESS}))"
    asked = offered(eval, [script])
    offered(sys.exit, [0])
    wait_for(lambda: helper.status() == psutil.STATUS_ZOMBIE, "the helper to reach the last job", 60)
    with pytest.warns(HealthIndexWarning, match=str(helper.pid)):
        next(asked)


def test_what_cannot_be_sent_is_done_here(helper):
    asked = offered(lambda number: -number, [1, 2])
    time.sleep(0.05)
    assert list(asked) == [-1, -2]


def test_a_busy_helper_is_not_waited_for(helper):
    offered(time.sleep, [600])
    assert shared(eval, [ASKS_ITS_PROCESS] * 3) == [os.getpid()] * 3


def test_an_inner_block_uses_the_helpers_of_the_outer_one(helper):
    with spare_cores(3):
        start_helpers()
    assert has_helpers()
    assert helper.is_running()


def test_no_helper_starts_outside_a_block():
    start_helpers()
    assert not has_helpers()
    assert shared(eval, [ASKS_ITS_PROCESS] * 3) == [os.getpid()] * 3
