"""Gather the sections, fill the template and put the page in place."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.resources import files
from itertools import groupby
from pathlib import Path

import jinja2
from markupsafe import Markup

from healthindex import __version__
from healthindex.database import Connection
from healthindex.errors import HealthIndexError, UsageError
from healthindex.report import labels
from healthindex.report.blocks import Exhibit, Section
from healthindex.report.drawing import plotly_bundle
from healthindex.report.facts import Facts
from healthindex.report.figures import mark_synthetic
from healthindex.report.headline import headline
from healthindex.report.rankings import Ranking, rankings
from healthindex.report.scope import choose_scope
from healthindex.report.sections import (
    age_profile,
    chiang,
    cohorts,
    conditions,
    decomposition,
    expectancy,
    gaps,
    hospital,
    places,
    quality,
    states,
    trends,
)
from healthindex.schemas.places import place_name
from healthindex.sources.declaration import SYNTHETIC_MARK
from healthindex.sources.registry import DEFAULT_SURVEY, SOURCES
from healthindex.tables.safe_write import replacing
from healthindex.warehouse.opening import open_warehouse

_SECTIONS = (
    trends,
    expectancy,
    decomposition,
    age_profile,
    states,
    gaps,
    conditions,
    hospital,
    chiang,
)


def write_page(
    warehouse: Path,
    out: Path,
    *,
    year: int | None = None,
    show_flagged: bool = False,
    place: str | None = None,
    dataset: str | None = None,
    prepare: Callable[[Connection], None] | None = None,
) -> list[Section]:
    """Write the whole page or leave the old one. The same warehouse always gives the same bytes.

    `prepare` may first supply the rows that a warehouse from an earlier release lacks.
    """
    if out.is_dir() or out.suffix.lower() not in (".html", ".htm") or out.resolve() == warehouse.resolve():
        raise UsageError(f"Cannot write the report to {out}. Name a file that ends in .html.")
    with open_warehouse(warehouse) as connection:
        scope = choose_scope(connection, year, dataset, place)
        if prepare:
            prepare(connection)
        facts = Facts(connection, scope, show_flagged)
        ranked = rankings(facts)
        found = [*(module.section(facts) for module in _SECTIONS), places.section(facts, ranked)]
        sections = [*filter(None, found), *cohorts.sections(facts), quality.section(facts)]
        sections = [replace(section, exhibits=_paired(section)) for section in sections]
        _save(_render(facts, sections, ranked), out)
    return sections


def _paired(section: Section) -> list[Exhibit]:
    """A half-width chart that has no neighbour takes the whole row."""
    exhibits = []
    for half_width, group in groupby(section.exhibits, lambda exhibit: exhibit.half_width):
        run = list(group)
        exhibits += [replace(run[0], half_width=False), *run[1:]] if half_width and len(run) % 2 else run
    return exhibits


def _subject(facts: Facts) -> str:
    if facts.synthetic:
        return "A made-up population"
    if facts.datasets == facts.scope.cohorts:
        return "Cohorts"
    survey = f" · {labels.dataset(facts.survey)}" if facts.survey not in (None, DEFAULT_SURVEY) else ""
    return (place_name(facts.place) if facts.place else f"{len(facts.scope.other_places):,} places") + survey


def _title(facts: Facts) -> str:
    if facts.place and facts.scope.is_local:
        return f"Health in {place_name(facts.place)}, {facts.year}"
    subject = "Indices of health" if facts.place else "Indices of health by place"
    return f"{subject}, {facts.year}" if facts.datasets else subject


def _render(facts: Facts, sections: list[Section], ranked: list[Ranking]) -> Iterator[str]:
    figures = [exhibit.figure for section in sections for exhibit in section.exhibits if exhibit.figure]
    if facts.synthetic:
        for figure in figures:
            mark_synthetic(figure)
    assets = files(__package__) / "assets"
    template, style, script = (
        (assets / name).read_text(encoding="utf-8") for name in ("page.html", "page.css", "page.js")
    )
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    last_run = facts.query("SELECT run_id, finished_at FROM runs ORDER BY run_id DESC LIMIT 1")
    return environment.from_string(template).generate(
        facts=facts,
        title=_title(facts),
        subject=_subject(facts),
        from_agencies=any(dataset in SOURCES for dataset in facts.datasets),
        headline=headline(facts, ranked),
        sections=sections,
        last_run=last_run[0] if last_run else None,
        version=__version__,
        synthetic_mark=SYNTHETIC_MARK,
        style=Markup(style),
        script=Markup(script),
        plotly=Markup(plotly_bundle() if figures else ""),
        # With no "<" left, no label can end the script element that holds the JSON.
        figures=Markup(json.dumps(figures, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c")),
    )


def _save(page: Iterator[str], out: Path) -> None:
    try:
        with replacing(out) as file:
            file.writelines(piece.encode() for piece in page)
    except OSError as error:
        raise HealthIndexError(f"Cannot write the report to {out}: {error.strerror}.") from None
