"""Running the code blocks of a page, in the working folder.

A block with a `title="NAME"` is a file, and is written there. One with an `output="NAME"` is what that
file must hold by then. In a `console` block, the lines under a command are what it must print.
"""

import re
import shlex
from pathlib import Path

import duckdb

from tests.conftest import REPOSITORY

README, TUTORIAL = REPOSITORY / "README.md", REPOSITORY / "docs/tutorial.md"
PAGES = sorted([README, *(REPOSITORY / "docs").rglob("*.md")])
BLOCK = re.compile(r'^```(\w+)(?: (title|output)="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def run_commands(block, cli):
    before, *steps = re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)
    assert steps and not before, block
    for step in steps:
        command, *shown = step.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "healthindex"
        outcome = cli(*arguments)
        assert outcome.status == 0, f"{command}: {outcome.stderr}"
        if shown:
            assert (outcome.stderr + outcome.stdout).splitlines() == shown, command


def run_page(page, cli):
    names = {}
    for language, use, name, block in BLOCK.findall(text_of(page)):
        if use == "title":
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(block, encoding="utf-8")
        elif use == "output":
            assert text_of(Path(name)) == block
        elif language == "console":
            run_commands(block, cli)
        elif language == "python":
            exec(block, names)
        elif language == "sql":
            with duckdb.connect("healthindex.duckdb", read_only=True) as connection:
                assert connection.execute(block).fetchall(), block
