"""Every test downloads from a server of its own on loopback."""

import csv
import hashlib
import io
import random
import socket
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from filelock import FileLock

from healthindex.sources import download
from healthindex.sources.nhis.variables import layout
from healthindex.sources.registry import files_of
from healthindex.tables import limits
from healthindex.tables.byte_sources import find_sources
from tests.tables.builders import workbook, zipped

ADULT = "/Datasets/NHIS/2023/adult23csv.zip"
PAGE = b"<!doctype html><title>Unavailable</title>"
BOOK = workbook({"Table": [["age", "lx"], [0, 100000]]})


def archive(seed):
    return zipped({"data.csv": random.Random(seed).randbytes(30_000).hex()})


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests[self.path].append(self.headers.get("Range"))
        fault = server.faults[self.path].pop(0) if server.faults[self.path] else None
        body = PAGE if fault == "page" else server.files.get(self.path)
        if isinstance(fault, int) or body is None:
            return self.send_error(fault or 404)
        tag = f'"{hashlib.sha256(body).hexdigest()}"' if server.has_tags else None
        resumes = self.headers["Range"] and self.headers["If-Range"] in (tag, None) and fault != "no ranges"
        start = int(self.headers["Range"][6:-1]) if resumes else 0
        if start >= len(body):
            return self.send_error(416)
        self.send_response(206 if resumes else 200)
        headers = {
            "ETag": tag,
            "Content-Range": resumes and f"bytes {start}-{len(body) - 1}/{len(body)}",
            "Content-Length": fault != "silent cut" and len(body) - start,
        }
        for name, value in headers.items():
            if value:
                self.send_header(name, value)
        self.end_headers()
        return self.wfile.write(body[start : start + 5000 if fault in ("cut", "silent cut") else None])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(download, "RETRY_SECONDS", (0, 0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.files = {ADULT: archive(1), ADULT.replace("adult", "child"): archive(2)}
        server.files |= {f"/Publications/NVSR/74-06/Table0{table}.xlsx": BOOK for table in "123"}
        server.faults, server.requests, server.has_tags = defaultdict(list), defaultdict(list), True
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(cli, server, tmp_path):
    def run(*arguments):
        arguments = arguments or ["2023"]
        return cli(
            "fetch", "--base-url", server.url, "--out", tmp_path / "data", "--format", "csv", *arguments
        )

    return run


@pytest.fixture
def adult(tmp_path):
    return tmp_path / "data/2023/adult23csv.zip"


def statuses(outcome):
    assert outcome.status == 0, outcome.stderr
    return {row["kind"]: row["status"] for row in csv.DictReader(io.StringIO(outcome.stdout))}


def test_a_year_arrives_with_its_checksums_and_is_not_fetched_twice(fetch, server, adult):
    outcome = fetch()
    assert list(statuses(outcome).values()) == ["downloaded"] * 5
    assert "Downloading 2023/adult23csv.zip" in outcome.stderr
    served = {path.rpartition("/")[2]: content for path, content in server.files.items()}
    record = "".join(f"{hashlib.sha256(served[name]).hexdigest()}  {name}\n" for name in sorted(served))
    assert {path.name: path.read_bytes() for path in adult.parent.iterdir()} == served | {
        "SHA256SUMS": record.encode()
    }
    sources, findings = find_sources([adult.parent.parent])
    assert (len(sources), {finding.severity for finding in findings}) == (5, {"info"})
    assert set(statuses(fetch()).values()) == {"kept"}
    assert server.requests[ADULT] == [None]


@pytest.mark.parametrize(
    ("faults", "ranges"),
    [
        ([503, 429, 500], [None] * 4),
        (["cut"] * 5, [None, *(f"bytes={5000 * cuts}-" for cuts in range(1, 6))]),
        (["cut", "no ranges"], [None, "bytes=5000-"]),
        (["cut", 416], [None, "bytes=5000-", None]),
        (["silent cut"], [None, None]),
    ],
    ids=str,
)
def test_a_passing_fault_is_retried_from_where_it_stopped(fetch, server, adult, faults, ranges):
    server.faults[ADULT] = list(faults)
    assert fetch().status == 0
    assert adult.read_bytes() == server.files[ADULT]
    assert server.requests[ADULT] == ranges


@pytest.mark.parametrize(
    ("faults", "cause", "tries"),
    [([404], "404 Not Found", 1), ([403], "403", 1), (["page"], "web page", 1), ([503] * 9, "503", 4)],
    ids=["404", "403", "page", "503"],
)
def test_a_failure_leaves_no_file_and_spares_the_others(fetch, server, adult, faults, cause, tries):
    server.faults[ADULT] = list(faults)
    outcome = fetch()
    assert (outcome.status, len(server.requests[ADULT])) == (1, tries)
    assert all(text in outcome.stderr for text in (cause, server.url + ADULT, "4 of 5 files"))
    assert not list(adult.parent.glob("*adult*"))
    assert "adult" not in (adult.parent / "SHA256SUMS").read_text()


@pytest.mark.parametrize(("revised", "has_tags"), [(False, True), (True, True), (True, False)])
def test_a_later_run_resumes_but_never_joins_two_versions(fetch, server, adult, revised, has_tags):
    server.faults[ADULT], server.has_tags = ["cut", 503, 503, 503], has_tags
    assert fetch().status == 1
    assert not adult.exists()
    server.requests.clear()
    if revised:
        server.files[ADULT] = archive(3)
    assert fetch().status == 0
    assert server.requests[ADULT][0] == "bytes=5000-"
    assert adult.read_bytes() == server.files[ADULT]


def test_refresh_gets_a_revision_and_a_failed_one_keeps_the_old_file(fetch, server, adult):
    fetch()
    server.files[ADULT], server.faults[ADULT] = archive(3), ["page"]
    assert fetch("2023", "--refresh").status == 1
    assert adult.read_bytes() == archive(1)
    found = statuses(fetch("2023", "--refresh"))
    assert (found["adult"], found["child"]) == ("replaced", "unchanged")
    assert hashlib.sha256(archive(3)).hexdigest() in (adult.parent / "SHA256SUMS").read_text()


def test_a_damaged_file_is_replaced_and_one_that_the_user_changed_is_kept(fetch, adult):
    fetch()
    adult.write_bytes(archive(1)[:100])
    assert statuses(fetch())["adult"] == "replaced"
    adult.write_bytes(archive(4))
    assert "has changed since it was downloaded" in fetch().stderr
    assert adult.read_bytes() == archive(4)


def test_the_next_address_is_tried_after_a_404(fetch, server, tmp_path):
    for file in [*files_of(2004), *files_of(2014)]:
        suffix = file.paths[-1].rpartition(".")[2]
        server.files[f"/{file.paths[-1]}"] = {
            "zip": archive(1),
            "xls": BOOK,
            "xlsx": BOOK,
            "sas": b"INPUT HHX 7-12;",
        }[suffix]
    assert fetch("2004", "2014").status == 0
    assert server.requests["/Datasets/NHIS/2004/sampleadult/samadult.zip"] == [None]
    assert (tmp_path / "data/2004/samadult.zip").read_bytes() == archive(1)
    assert (tmp_path / "data/2014/familyxx.sas").exists()


def test_a_download_past_the_size_limit_is_refused(fetch, adult, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 20_000)
    assert "larger than the limit" in fetch().stderr
    assert not list(adult.parent.glob("*adult*"))


def test_an_unreachable_server_ends_the_fetch_without_showing_a_password(fetch):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        outcome = fetch("2023", "--base-url", f"http://me:secret@127.0.0.1:{unheard.getsockname()[1]}/nchs")
    assert outcome.status == 1
    assert "/nchs/Datasets/NHIS/2023/adult23csv.zip: the server cannot be reached" in outcome.stderr
    assert "The 4 files after it were not tried" in outcome.stderr
    assert "secret" not in outcome.stderr


def test_two_fetches_do_not_share_a_folder(fetch, server, tmp_path):
    with FileLock(tmp_path / "data/.fetch.lock"):
        assert "Another fetch" in fetch().stderr
    assert not server.requests


@pytest.mark.parametrize(
    "arguments",
    [["1984"], ["2023", "2999"], ["17"], ["2018-2015"], ["2023", "--base-url", "mirror"]],
    ids=" ".join,
)
def test_bad_usage_exits_2_before_any_request(fetch, server, arguments):
    assert fetch(*arguments).status == 2
    assert not server.requests


def test_every_fixed_width_download_can_be_read():
    for year in range(1985, 2019):
        files = {file.kind: file.paths[0] for file in files_of(year)}
        for kind, path in files.items():
            if path.endswith(".zip") and not path.endswith("csv.zip"):
                assert layout(kind, year) or f"{kind}_layout" in files, (kind, year)


def test_every_year_has_its_main_file_once():
    for year in range(1985, 2031):
        kinds = [file.kind for file in files_of(year)]
        assert kinds[0] == ("person" if year < 2019 else "adult")
        assert len(set(kinds)) == len(kinds)
        assert ("life_table_male" in kinds) == (2001 <= year <= 2024)


@pytest.mark.parametrize(("year", "name"), [(2013, "LLCP2013XPT.ZIP"), (2025, "LLCP2025XPT.zip")])
def test_a_brfss_year_arrives_alone(fetch, server, tmp_path, year, name):
    server.files[f"/{year}/files/{name}"] = archive(4)
    outcome = fetch(year, "--dataset", "brfss")
    assert statuses(outcome) == {"respondents": "downloaded"}
    assert (tmp_path / "data" / str(year) / name).read_bytes() == archive(4)
    assert list(server.requests) == [f"/{year}/files/{name}"]
    assert "WONDER" in outcome.stderr


@pytest.mark.parametrize(
    ("year", "dataset", "message"), [(2010, "brfss", "a year from 2011"), (2016, "vital", "nhis, brfss")]
)
def test_what_cannot_be_downloaded_is_refused_before_any_request(fetch, server, year, dataset, message):
    outcome = fetch(year, "--dataset", dataset)
    assert (outcome.status, server.requests) == (2, {})
    assert message in outcome.stderr


def test_2001_to_2009_take_the_intercensal_life_tables_and_2016_fixed_width():
    for year in range(2001, 2011):
        paths = [path for file in files_of(year) if "life_table" in file.kind for path in file.paths]
        assert {"_Intercensal.xls" in path for path in paths} == {year < 2010}
    assert not any("csv" in path for file in files_of(2016) for path in file.paths)
