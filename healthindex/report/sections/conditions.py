"""The catalogue of HALex by chronic condition."""

from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, sentences
from healthindex.report.drawing import BLUE, INK, ORANGE, Series
from healthindex.report.exhibits import chart, styled
from healthindex.report.facts import Facts, Row, find, widest_age_group
from healthindex.report.numbers import PERCENT, SCORE, Style
from healthindex.schemas.comparisons import PROFILED

_QUARTILES = {"p25": "Lower quartile", "p50": "Median", "p75": "Upper quartile"}


def _series(facts: Facts, indicator: str, rows: list[Row], name: str, colour: str = INK) -> Series:
    """Another indicator's numbers for the groups of `rows`."""
    where = {
        "year": rows[0].year,
        "subgroup_type": rows[0].subgroup_type,
        "sex": "all",
        "age_group": rows[0].age_group,
    }
    stored = facts.rows(indicator, None, **where)
    return Series(name, colour, [find(stored, subgroup=row.subgroup) for row in rows])


def _crude_and_adjusted(facts: Facts, indicator: str, rows: list[Row]) -> list[Series]:
    return [
        Series("Crude", BLUE, [row.number for row in rows]),
        _series(facts, f"{indicator}_age_adjusted", rows, "Age-adjusted", ORANGE),
    ]


def _catalogue(facts: Facts, indicator: str, rows: list[Row]) -> Exhibit:
    names, series = (
        [labels.condition(row.subgroup) for row in rows],
        _crude_and_adjusted(facts, indicator, rows),
    )
    columns = styled(series, SCORE)
    for quartile, name in _QUARTILES.items():
        stored = _series(facts, indicator.replace("mean", quartile), rows, name)
        columns.append((stored, Style(2, with_interval=False)))
    columns.append((_series(facts, "condition_prevalence", rows, "Share of adults"), PERCENT))
    return chart(
        f"{facts.indicators[indicator].label} by condition",
        f"{labels.capital(labels.people(rows[0].age_group))}, with 95% intervals, {rows[0].year}",
        figures.dots(names, series, SCORE),
        ("Condition", names),
        columns,
    )


def _by_number(facts: Facts, indicator: str, rows: list[Row]) -> Exhibit:
    names = [{"0": "None", "4+": "4 or more"}.get(row.subgroup, row.subgroup) for row in rows]
    series = _crude_and_adjusted(facts, indicator, rows)
    return chart(
        f"{facts.indicators[indicator].label} by number of conditions",
        f"{labels.capital(labels.people(rows[0].age_group))}, with 95% intervals, {rows[0].year}",
        figures.dots(names, series, SCORE),
        ("Conditions", names),
        styled(series, SCORE),
    )


def section(facts: Facts) -> Section | None:
    indicator, rows = facts.latest(PROFILED, subgroup_type="condition", sex="all")
    if not rows:
        return None
    adults = {"sex": "all", "age_group": widest_age_group(rows)}
    rows = [row for row in rows if row.age_group == adults["age_group"]]
    year = rows[0].year
    rows.sort(key=lambda row: (row.subgroup != "none", -row.number.value if row.number.shown else 0))
    exhibits = [_catalogue(facts, indicator, rows)]
    if counted := facts.rows(indicator, None, year=year, subgroup_type="condition_count", **adults):
        exhibits.append(_by_number(facts, indicator, counted))
    shown, score = [row for row in rows if row.number.shown], Style(2).text
    lead = sentences(
        f"Adults with none of these conditions scored {score(shown[0].number)} on average. Those with "
        f"{labels.mid_sentence(labels.condition(shown[-1].subgroup))} scored {score(shown[-1].number)}."
        if len(shown) > 1 and shown[0].subgroup == "none"
        else None,
        "Many people have more than one condition, so a score is that of the people who have it, not "
        "the effect of the condition alone.",
        facts.dated(year),
    )
    return Section("conditions", "Chronic conditions", lead, exhibits)
