import bz2
import gzip
import lzma
import os
import pickle
import threading
import zipfile

import pytest

from healthindex.errors import DataError, UsageError
from healthindex.tables import limits
from healthindex.tables.byte_sources import ByteSource, find_sources, single_source
from healthindex.tables.reading import read_table
from tests.tables.builders import workbook, zipped

TABLE = b"a,b\n1,2\n"
PAGE = b"\n<!DOCTYPE html><html><body>Not found</body></html>"


def test_packing_is_known_by_content_at_any_depth(saved, tmp_path):
    book = workbook({"s": [["a"]]})
    saved(zipped({"in/c.zip": zipped({"d.gz": gzip.compress(TABLE)}), "e.xlsx": book}), "x/y/named.dat")
    saved(bz2.compress(TABLE), "b")
    saved(lzma.compress(TABLE), "c")
    saved(TABLE, "a.zip")
    sources, findings = find_sources([tmp_path])
    assert findings == []
    assert [(source.name, source.read_bytes()) for source in sources] == [
        ("a.zip", TABLE),
        ("b", TABLE),
        ("c", TABLE),
        ("x/y/named.dat/e.xlsx", book),
        ("x/y/named.dat/in/c.zip/d.gz", TABLE),
    ]
    assert set(pickle.loads(pickle.dumps(sources))) == set(sources)


def test_everything_passed_over_is_listed(saved, tmp_path):
    saved(zipped({"__MACOSX/._a.csv": "x", ".DS_Store": "x", "a.csv": TABLE}), "mac.zip")
    for name in (".git/config", "~$book.xlsx", "Thumbs.db", "SHA256SUMS"):
        saved("x", name)
    saved("", "empty.csv")
    saved(b"7z\xbc\xaf\x27\x1c..", "a.7z")
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "self").symlink_to("self")
    (tmp_path / "twin.zip").symlink_to("mac.zip")
    (tmp_path / "up").symlink_to(tmp_path.parent)
    os.mkfifo(tmp_path / "pipe")
    sources, findings = find_sources([tmp_path])
    assert [source.name for source in sources] == ["mac.zip/a.csv"]
    quiet = [
        "mac.zip/__MACOSX/._a.csv",
        "mac.zip/.DS_Store",
        ".git",
        "~$book.xlsx",
        "Thumbs.db",
        "SHA256SUMS",
    ]
    assert {finding.file: finding.severity for finding in findings} == (
        dict.fromkeys([*quiet, "loop", "twin.zip", "up"], "info")
        | dict.fromkeys(["empty.csv", "a.7z", "self", "pipe"], "warning")
    )


def with_flag(archive, offset, value):
    data = bytearray(archive)
    data[data.index(b"PK\x01\x02") + offset] = value
    return bytes(data)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PAGE, "web page"),
        (b"", "empty"),
        (zipped({"a.csv": TABLE})[:-30], "damaged or cut off"),
        (zipped({"a.csv": TABLE}, zipfile.ZIP_STORED).replace(b"1,2", b"1,3"), "damaged or cut off"),
        (gzip.compress(TABLE)[:-5], "damaged or cut off"),
        (with_flag(zipped({"a.csv": TABLE}), 8, 1), "encrypted"),
        (with_flag(zipped({"a.csv": TABLE}), 10, 9), "Unpack it"),
    ],
    ids=["page", "empty", "cut zip", "wrong CRC", "cut gzip", "encrypted", "deflate64"],
)
def test_a_bad_archive_is_an_error_and_the_rest_is_still_found(saved, tmp_path, content, cause):
    saved(content, "bad.zip")
    saved(TABLE, "good.csv")
    sources, [finding] = find_sources([tmp_path])
    assert [source.name for source in sources] == ["good.csv"]
    assert (finding.severity, finding.file[:7]) == ("error", "bad.zip")
    assert cause in finding.message


def test_damage_far_into_an_archive_is_met_on_reading(saved):
    rows = "".join(f"{row},{row * 7919}\n" for row in range(40_000))
    with pytest.raises(DataError, match="damaged or cut off"):
        read_table(saved(gzip.compress(f"a,b\n{rows}".encode())[:-2000], "a.gz"))


def test_a_file_that_may_not_be_read_is_an_error(saved, tmp_path, monkeypatch):
    saved(TABLE)

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    # Permissions do not bind root, which tests often run as.
    monkeypatch.setattr(type(tmp_path), "open", refuse)
    assert str(find_sources([tmp_path])[1][0]) == "table.csv: It cannot be read: Permission denied."


def test_archive_paths_stay_under_the_archive_and_nothing_is_written(saved, tmp_path):
    saved(zipped({"../../a.csv": TABLE, "/b.csv": TABLE, "..\\a.csv": TABLE}), "in/x.zip")
    sources, _ = find_sources([tmp_path / "in"])
    assert [source.name for source in sources] == ["x.zip/a.csv", "x.zip/a.csv (3)", "x.zip/b.csv"]
    assert [source.read_bytes() for source in sources] == [TABLE] * 3
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["in", "x.zip"]


def test_nesting_is_read_up_to_its_limit(saved):
    content = TABLE
    for _ in range(limits.ARCHIVE_DEPTH):
        content = zipped({"a": content})
    assert single_source(saved(content)).read_bytes() == TABLE
    with pytest.raises(DataError, match="nested too deeply; the limit is 4"):
        single_source(saved(gzip.compress(content)))


def test_a_file_past_the_size_limit_is_refused_unread(saved):
    path = saved(TABLE)
    os.truncate(path, limits.FILE_BYTES + 1)
    with pytest.raises(DataError, match="the limit is 4 GiB"):
        single_source(path)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a": content})], ids=["gzip", "zip"])
@pytest.mark.parametrize("limit", ["UNPACKED_BYTES", "PACKING_RATIO_FROM_BYTES"])
def test_a_bomb_is_refused(saved, monkeypatch, pack, limit):
    monkeypatch.setattr(limits, limit, limits.MIB)
    with pytest.raises(DataError, match="It unpacks to"):
        single_source(saved(pack(b"1\n" * limits.MIB))).read_bytes()


def test_a_gzip_bomb_is_refused_near_its_start(saved, monkeypatch):
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", limits.MIB)
    bomb = ByteSource("bomb", saved(gzip.compress(b"1\n" * limits.MIB) * 1000), ("gzip",))
    with bomb.open() as stream, pytest.raises(DataError, match="times its size"):
        stream.read(16 * limits.MIB)


def test_members_are_counted_across_nested_archives(saved, monkeypatch):
    monkeypatch.setattr(limits, "ARCHIVE_MEMBERS", 10)
    inner = zipped(dict.fromkeys("abcd", TABLE))
    sources, [finding] = find_sources([saved(zipped(dict.fromkeys("abcd", inner)))])
    assert sources == []
    assert "too many files" in finding.message


def test_one_table_is_one_file(saved, tmp_path):
    with pytest.raises(DataError, match="holds 2 files"):
        single_source(saved(zipped({"a": TABLE, "b": TABLE})))
    with pytest.raises(UsageError, match="is a folder"):
        single_source(tmp_path)
    with pytest.raises(UsageError, match="No such file"):
        single_source(tmp_path / "absent.csv")


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[gzip.compress(TABLE)], daemon=True).start()
    assert read_table(pipe).numbers("b").tolist() == [2]


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_bomb_of_any_packing_is_refused_before_any_reader_gets_it(saved, packer):
    sources, (finding,) = find_sources([saved(packer.compress(b"\0" * limits.MIB) * 2000)])
    assert (sources, finding.check) == ([], "limit")


PROGRAM = b"MZ\x90\x00" + b"\0" * 70_000 + b"PK\x03\x04 is what it looks for"


@pytest.mark.parametrize("wrap", [bytes, lambda content: zipped({"PERSONSX.EXE": content})])
def test_a_self_extracting_archive_is_read_as_a_zip(saved, wrap):
    source = single_source(saved(wrap(PROGRAM + zipped({"PERSONSX.DAT": TABLE})), "download"))
    assert source.name.endswith("/PERSONSX.DAT")
    assert source.read_bytes() == TABLE


def test_a_cut_self_extracting_archive_is_damaged_and_another_program_is_skipped(saved, tmp_path):
    saved(PROGRAM + zipped({"PERSONSX.DAT": TABLE})[:-30], "cut.exe")
    saved(PROGRAM, "setup.exe")
    saved("MZ,DZ\n1,2\n", "twins.csv")
    sources, findings = find_sources([tmp_path])
    assert [source.name for source in sources] == ["twins.csv"]
    assert [(each.file, each.severity) for each in findings] == [
        ("cut.exe", "error"),
        ("setup.exe", "warning"),
    ]
