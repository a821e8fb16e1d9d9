import runpy

from tests.conftest import REPOSITORY


def test_the_manual_lists_the_tables_as_they_are_declared():
    script = runpy.run_path(str(REPOSITORY / "docs/describe_tables.py"))
    page = script["PAGE"].read_text(encoding="utf-8")
    assert page == script["current_page"](), "Run: python docs/describe_tables.py"
