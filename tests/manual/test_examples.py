"""The manual's `console`, `python` and `sql` blocks run, page by page, and its links lead somewhere.

Each page starts in a folder with the real 2017 files in `data/` and their warehouse. A block with a
`title="NAME"` is a file, and is written there.
"""

import re
import shlex
import shutil
from pathlib import Path

import duckdb
import pytest

from healthindex.cli.app import CALC_COMMANDS, COMMANDS
from tests.conftest import REPOSITORY

PAGES = sorted([REPOSITORY / "README.md", *(REPOSITORY / "docs").rglob("*.md")])
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def commands_in(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("$ ")]


@pytest.mark.filterwarnings("ignore::healthindex.HealthIndexWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("^```(console|python|sql)", text_of(page), re.M)],
    ids=lambda p: p.stem,
)
def test_the_examples_run(page, cli, reference, us2017_warehouse, tmp_path, monkeypatch):
    shutil.copytree(reference / "data/us2017", tmp_path / "data", copy_function=shutil.copyfile)
    (tmp_path / "data").chmod(0o755)
    shutil.copyfile(us2017_warehouse, tmp_path / "healthindex.duckdb")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, title, block in BLOCK.findall(text_of(page)):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(block, encoding="utf-8")
        elif language == "console":
            assert commands_in(block), block
            for program, *arguments in commands_in(block):
                assert program == "healthindex"
                outcome = cli(*arguments)
                assert outcome.status == 0, f"{arguments}: {outcome.stderr}"
        elif language == "python":
            exec(block, names)
        elif language == "sql":
            with duckdb.connect("healthindex.duckdb", read_only=True) as connection:
                assert connection.execute(block).fetchall(), block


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
    readme = text_of(REPOSITORY / "README.md")
    assert [page.name for page in PAGES if page.parent != REPOSITORY and f"/{page.name})" not in readme] == []
