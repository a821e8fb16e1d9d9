"""Files that a helper has read give what they would have given here."""

from contextlib import closing

import psutil
import pytest

from healthindex.pipeline import reading_ahead
from healthindex.pipeline.plan import Request, make_plan
from healthindex.pipeline.production import Steps, produce
from healthindex.pipeline.reading_ahead import Reader
from healthindex.sources.nhis import raw_file
from tests.pipeline.support import assert_same_bits, is_gone, make_weight_negative, wait_for


@pytest.fixture
def run_with_reader(site, monkeypatch):
    """The survey's year is built only once the helper has ended, and then after `meanwhile`."""
    monkeypatch.setattr(reading_ahead, "_BYTES_WORTH_A_READER", 0)
    monkeypatch.setattr(reading_ahead, "core_count", lambda: 2)
    build_alone, earlier = reading_ahead.build_alone, set(psutil.Process().children())

    def run(meanwhile=lambda: None):
        request = Request(site.data, site.warehouse, force=True, report=False)
        with closing(Reader()) as reader:
            plan = make_plan(request, reader.start_for)
            [helper] = set(psutil.Process().children()) - earlier

            def build_late(unit):
                wait_for(lambda: is_gone(helper), "the helper to end", 60)
                meanwhile()
                return build_alone(unit)

            monkeypatch.setattr(reading_ahead, "build_alone", build_late)
            return produce(request, Steps(build=reader.build), plan)

    return run


def test_the_helper_reads_every_file_and_the_bits_are_the_same(
    run_with_reader, site, built_site, monkeypatch
):
    monkeypatch.setattr(raw_file, "read_raw", None)
    monkeypatch.setattr("healthindex.sources.nhis.build.read_raw", None)
    assert run_with_reader().built == ["2016", "2017"]
    assert_same_bits(built_site.warehouse, site.warehouse)


def test_a_file_that_the_helper_cannot_read_is_reported_as_ever(run_with_reader, site):
    adults = site.data / "2017/samadult.csv"
    header, *records = adults.read_text().splitlines()
    # The fault lies beyond the first rows, by which the file is recognised.
    lines = [header, *records * 50]
    adults.write_text("\n".join([*lines[:-1], lines[-1] + ",1,2,3", lines[1], ""]))
    outcome = run_with_reader()
    assert (outcome.built, outcome.failed) == (["2016"], ["2017"])
    assert [(error.file, error.line) for error in outcome.errors] == [("2017/samadult.csv", len(lines))]


def test_what_was_read_from_a_file_that_was_then_put_back_is_not_used(run_with_reader, site, monkeypatch):
    adults, build = site.data / "2017/samadult.csv", Reader.build
    planned = adults.read_bytes()
    monkeypatch.setattr(Reader, "build", lambda *args: (make_weight_negative(adults), build(*args))[1])
    assert run_with_reader(lambda: adults.write_bytes(planned)).built == ["2016", "2017"]


def test_a_run_with_nothing_to_do_starts_no_helper(site):
    assert not make_plan(Request(site.data, site.warehouse), pytest.fail).units
