"""The quick reader of untouched exports must agree with the general one, or stand aside."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from healthindex.errors import DataError
from healthindex.sources.vital.wonder_rows import table_and_footer, untouched_table_and_footer
from healthindex.tables.byte_sources import single_source
from healthindex.tables.reading import ReadOptions, read_grid
from tests.sources.vital.files import wonder

EXPORT = wonder()
HEADER = EXPORT.partition("\n")[0]
DAMAGE = [
    *('"', "\t", "\n", "\r", " ", "\xa0", "---", '\n"---"\n', "\nDataset: other\n", '="7"', "é"),
    *(f"\n{HEADER}\n", "\n" + "\t" * 6 + "\n", "sep=\t\n"),
]


def read(reader):
    try:
        parts = reader()
    except DataError as error:
        return error.findings
    if parts is None:
        return None
    table, footer = parts
    cells = {name: table.saved[name].tolist() for name in table.columns}
    return cells, table.header, table.lines.tolist(), table.separator, vars(footer)


def both_readings(path):
    source, options = single_source(path), ReadOptions()
    quick = read(lambda: untouched_table_and_footer(source, options))
    return quick, read(lambda: table_and_footer(read_grid(source, options), options))


@pytest.mark.parametrize(
    "text", [EXPORT, EXPORT.replace("\t", ",").replace("\n", "\r\n"), EXPORT.replace('"2017"', '"2017 "', 3)]
)
def test_an_untouched_export_takes_the_quick_way(tmp_path, text):
    (tmp_path / "export.txt").write_bytes(text.encode())
    quick, general = both_readings(tmp_path / "export.txt")
    assert quick == general
    assert quick[0]["Deaths"][0] == "20000"


@settings(max_examples=150, deadline=None)
@given(st.lists(st.tuples(st.integers(0, len(EXPORT)), st.sampled_from(DAMAGE)), min_size=1, max_size=2))
def test_a_damaged_export_is_never_read_another_way(tmp_path_factory, damage):
    text, path = EXPORT, tmp_path_factory.mktemp("export") / "export.txt"
    for position, added in damage:
        text = text[:position] + added + text[position:]
    path.write_bytes(text.encode())
    quick, general = both_readings(path)
    assert quick is None or quick == general
