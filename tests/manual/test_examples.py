"""The manual's `console`, `python` and `sql` blocks run, page by page, and its links lead somewhere.

Each page starts in a folder with the real 2017 files in `data/` and their warehouse.
"""

import re
import shutil

import pytest

from healthindex.cli.app import CALC_COMMANDS, COMMANDS
from tests.conftest import REPOSITORY
from tests.manual.examples import BLOCK, PAGES, README, TUTORIAL, run_page, text_of

# Each takes over three seconds.
SLOW = ("conditions", "settings")


@pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.slow] if page.stem in SLOW else [])
        for page in PAGES
        if page not in (README, TUTORIAL) and re.search("^```(console|python|sql)", text_of(page), re.M)
    ],
)
def test_the_examples_run(page, cli, reference, us2017_warehouse, tmp_path, monkeypatch):
    shutil.copytree(reference / "data/us2017", tmp_path / "data", copy_function=shutil.copyfile)
    (tmp_path / "data").chmod(0o755)
    shutil.copyfile(us2017_warehouse, tmp_path / "healthindex.duckdb")
    monkeypatch.chdir(tmp_path)
    run_page(page, cli)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_page_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", BLOCK.sub("", text_of(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_command_is_listed():
    listed = text_of(REPOSITORY / "docs/commands.md")
    for name in (*COMMANDS, *(f"calc {name}" for name in CALC_COMMANDS)):
        assert f"| `{name}" in listed


def test_the_readme_leads_to_every_page():
    readme = text_of(README)
    assert [page.name for page in PAGES if page.parent != REPOSITORY and f"/{page.name})" not in readme] == []
