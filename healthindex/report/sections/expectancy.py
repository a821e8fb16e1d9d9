"""Life expectancy, split into healthy and unhealthy years."""

import math

from healthindex.report import figures, labels
from healthindex.report.blocks import Exhibit, Section, listed, sentences
from healthindex.report.drawing import AMBER, BLUE, INK, SEX_COLOURS, Series
from healthindex.report.exhibits import by_sex, chart, styled
from healthindex.report.facts import Facts, Row, find, widest_age_group
from healthindex.report.numbers import YEARS, Number, Style

# Each health expectancy's name for its healthy years, and for the rest of life.
PARTS = {
    "years_of_healthy_life": ("Years of healthy life", "Years lost to ill health"),
    "years_of_healthy_life_approx": ("Approximate years of healthy life", "Years lost to ill health"),
    "years_in_good_health": ("In good or better health", "In fair or poor health"),
    "years_free_of_limitation": ("Free of limitation", "With a limitation"),
}
_HOUSEHOLDS_ONLY = "The survey leaves out people in institutions, so healthy years are somewhat overstated."


def _sources_note(rows: list[Row]) -> str:
    sexes: dict[str, dict[str, None]] = {}
    for row in rows:
        source = labels.life_table_source(row.life_table_source, row.synthetic)
        sexes.setdefault(source, {})[labels.SEXES[row.sex].lower()] = None
    if len(sexes) == 1:
        return f"Life tables {next(iter(sexes))}."
    parts = "; ".join(f"{listed(whose)}, {source}" for source, whose in sexes.items())
    return f"Life tables: {parts}. Figures from different sources cannot be compared."


def _remainder(life: Number | None, healthy: Number) -> Number | None:
    """Withheld whenever either term is, since it would give that term away."""
    if life is None:
        return None
    value = life.value - healthy.value
    return Number(value, flag=life.flag if math.isnan(life.value) else healthy.flag)


def _split_chart(facts: Facts, indicator: str, rows: list[Row]) -> Exhibit:
    year, youngest = rows[0].year, widest_age_group(rows)
    sexes = [sex for sex in ("male", "female") if find(rows, sex=sex)] or ["all"]
    by_key = {(row.age_group, row.sex): row for row in rows}
    bars = [by_key[age, sex] for age in (youngest, "65") for sex in sexes if age and (age, sex) in by_key]
    life_rows = facts.rows("life_expectancy", year=year)
    life = [find(life_rows, sex=row.sex, age_group=row.age_group) for row in bars]
    names = [f"{labels.SEXES[row.sex]} {labels.exact_age(row.age_group)}" for row in bars]
    rest = [_remainder(whole, row.number) for whole, row in zip(life, bars, strict=True)]
    healthy_name, rest_name = PARTS[indicator]
    parts = [Series(healthy_name, BLUE, [row.number for row in bars]), Series(rest_name, AMBER, rest)]
    return chart(
        facts.indicators[indicator].label,
        f"Expected years of life, {year}",
        figures.stacked_bars(names, parts, YEARS),
        ("Sex and age", names),
        styled([*parts, Series("Life expectancy", INK, life)], YEARS),
        notes=[_sources_note(bars)],
        half_width=True,
    )


def _split_sentence(facts: Facts, indicator: str, rows: list[Row]) -> str | None:
    age = widest_age_group(rows)
    clauses: list[str] = []
    life_rows = facts.rows("life_expectancy", year=rows[0].year, age_group=age)
    for sex in ("male", "female"):
        life, healthy = find(life_rows, sex=sex), find(rows, sex=sex, age_group=age)
        if life and healthy and life.shown and healthy.shown:
            share = healthy.value / life.value
            clauses.append(
                f"{share:.0%}{'' if clauses else ' of life expectancy'} for {labels.SEXES[sex].lower()}"
            )
    if not (age and clauses):
        return None
    subject = labels.mid_sentence(facts.indicators[indicator].label)
    return f"{labels.exact_age(age).capitalize()}, {subject} made up {listed(clauses)}."


def _life_table_charts(facts: Facts, rows: list[Row]) -> list[Exhibit]:
    year, ages = rows[0].year, sorted({row.age_group for row in rows}, key=int)
    sexes = [sex for sex in ("male", "female") if find(rows, sex=sex)] or ["all"]
    series, notes = by_sex(rows, ages, sexes), [_sources_note([row for row in rows if row.sex in sexes])]
    figure = figures.columns(ages, series, YEARS, x_title="Exact age")
    title, subtitle = "Years of life left", f"Life expectancy by age, {year}"
    left = chart(title, subtitle, figure, ("Age", ages), styled(series, YEARS), notes=notes, half_width=True)
    stored = facts.query(
        "SELECT sex, age_start, survivors / 1e5 FROM life_tables "
        "WHERE year = ? AND selected AND age_start % 5 = 0",
        year,
    )
    alive = {(sex, age): Number(share) for sex, age, share in stored}
    x, percent = sorted({age for sex, age in alive if sex in sexes}), Style(0, 100, "%")
    if len(x) < 2:
        return [left]
    curves = [
        Series(labels.SEXES[sex], SEX_COLOURS[sex], [alive.get((sex, age)) for age in x]) for sex in sexes
    ]
    figure = figures.lines([(x, x, curve) for curve in curves], percent, x_title="Exact age")
    title, subtitle = "Survival", f"Share who would reach each age at the death rates of {year}"
    return [left, chart(title, subtitle, figure, ("Age", x), styled(curves, percent), half_width=True)]


def section(facts: Facts) -> Section | None:
    _, life = facts.latest(["life_expectancy"])
    if not life:
        return None
    year = life[0].year
    measured = {name: rows for name in PARTS if widest_age_group(rows := facts.rows(name, year=year))}
    if not measured:
        lead = "Life expectancy is the average number of years left at an age, if death rates never changed."
        return Section(
            "expectancy",
            "Life expectancy",
            sentences(lead, facts.dated(year)),
            _life_table_charts(facts, life),
        )
    exhibits = [_split_chart(facts, name, rows) for name, rows in measured.items()]
    first = next(iter(measured))
    lead = sentences(
        _split_sentence(facts, first, measured[first]),
        "Each bar is a life expectancy, split by one measure of health.",
        "Years of healthy life weight every year by its HALex score, so that two years at 0.5 count as one."
        if first.startswith("years_of_healthy_life")
        else None,
        _HOUSEHOLDS_ONLY,
        facts.dated(year),
    )
    return Section("expectancy", "Healthy and unhealthy years", lead, exhibits)
