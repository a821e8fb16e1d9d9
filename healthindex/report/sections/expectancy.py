"""Life expectancy, split into healthy and unhealthy years, by sex and by race and ethnicity."""

from healthindex.report import figures, labels, verdicts
from healthindex.report.blocks import Exhibit, Section, listed, sentences
from healthindex.report.drawing import AMBER, BLUE, INK, SEX_COLOURS, Series
from healthindex.report.exhibits import by_sex, chart, styled
from healthindex.report.facts import Facts, Row, find, widest_age_group
from healthindex.report.numbers import PERCENT, YEARS, Number, Style
from healthindex.schemas.comparisons import GROUPS, LIFE_EXPECTANCY, LIFE_PARTS
from healthindex.schemas.dimensions import DIMENSIONS

# Each health expectancy's short name for its healthy years, and for the rest of life.
_PART_NAMES = {
    "years_of_healthy_life": ("Years of healthy life", "Years lost to ill health"),
    "years_of_healthy_life_approx": ("Approximate years of healthy life", "Years lost to ill health"),
    "years_in_good_health": ("In good or better health", "In fair or poor health"),
    "years_free_of_limitation": ("Free of limitation", "With a limitation"),
    "years_free_of_disability": ("Free of disability", "With a disability"),
    "years_of_healthy_days": ("Healthy days", "Unhealthy days"),
}
_RACE = "race_ethnicity"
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


def _beside(facts: Facts, indicator: str, row: Row) -> Number | None:
    """Another expectancy of the same people and age."""
    rows = facts.rows(indicator, None, row.subgroup_type, year=row.year, sex=row.sex, age_group=row.age_group)
    return find(rows, subgroup=row.subgroup)


def _rest_and_share(facts: Facts, indicator: str, row: Row) -> tuple[Number | None, Number | None]:
    """As stored, or by arithmetic where an earlier release stored neither.

    Both are withheld with the healthy years, which they would give away.
    """
    life, healthy = _beside(facts, LIFE_EXPECTANCY, row), row.number
    if not healthy.shown:
        return healthy, healthy
    rest, share = (_beside(facts, name, row) for name in LIFE_PARTS[indicator])
    if life is None or (rest and share):
        return rest, share
    flag = healthy.flag if life.shown else life.flag
    return Number(life.value - healthy.value, flag=flag), Number(healthy.value / life.value, flag=flag)


def _split(facts: Facts, indicator: str, bars: list[Row]) -> list[tuple[Series, Style]]:
    """The healthy years and the rest, then their sum and the healthy share."""
    rest, share = zip(*(_rest_and_share(facts, indicator, row) for row in bars), strict=True)
    healthy_name, rest_name = _PART_NAMES[indicator]
    return [
        (Series(healthy_name, BLUE, [row.number for row in bars]), YEARS),
        (Series(rest_name, AMBER, rest), YEARS),
        (Series("Life expectancy", INK, [_beside(facts, LIFE_EXPECTANCY, row) for row in bars]), YEARS),
        (Series("Healthy share", INK, share), PERCENT),
    ]


def _split_chart(facts: Facts, indicator: str, rows: list[Row]) -> Exhibit:
    year, youngest = rows[0].year, widest_age_group(rows)
    sexes = [sex for sex in ("male", "female") if find(rows, sex=sex)] or ["all"]
    by_key = {(row.age_group, row.sex): row for row in rows}
    ages = dict.fromkeys((youngest, "65"))
    bars = [by_key[age, sex] for age in ages for sex in sexes if age and (age, sex) in by_key] or rows[:1]
    names = [f"{labels.SEXES[row.sex]} {labels.exact_age(row.age_group)}" for row in bars]
    columns = _split(facts, indicator, bars)
    return chart(
        facts.indicators[indicator].label,
        f"Expected years of life, {year}",
        figures.stacked_bars(names, [series for series, _ in columns[:2]], YEARS),
        ("Sex and age", names),
        columns,
        notes=[_sources_note(bars)],
        half_width=True,
    )


def _race_chart(facts: Facts, indicator: str, year: int) -> Exhibit | None:
    rows = facts.rows(indicator, None, _RACE, year=year)
    if not (age := widest_age_group(rows)):
        return None
    by_key = {(row.sex, row.subgroup): row for row in rows if row.age_group == age}
    keys = ((sex, race) for sex in labels.SEXES for race in DIMENSIONS[_RACE].labels)
    bars = [by_key[key] for key in keys if key in by_key]
    names = [
        labels.group(_RACE, row.subgroup) + f", {labels.SEXES[row.sex].lower()}" * (row.sex != "all")
        for row in bars
    ]
    stored = facts.comparisons(indicator, GROUPS, year=year, age_group=age, subgroup_type=_RACE)
    gaps = [
        next((each for each in stored if (each.sex, each.group) == (row.sex, row.subgroup)), None)
        for row in bars
    ]
    ticks = [*map(verdicts.marked, names, gaps)]
    if indicator == LIFE_EXPECTANCY:
        columns = [(Series("Life expectancy", BLUE, [row.number for row in bars]), YEARS)]
        figure = figures.dots(ticks, [columns[0][0]], YEARS)
    else:
        columns = _split(facts, indicator, bars)
        figure = figures.stacked_bars(ticks, [series for series, _ in columns[:2]], YEARS, label_width=22)
    differences = Series("Gap", INK, [gap and gap.difference for gap in gaps])
    references = listed(dict.fromkeys(f"“{labels.group(_RACE, each.reference)}”" for each in stored) or [""])
    return chart(
        f"{facts.indicators[indicator].label} by race and ethnicity",
        f"Expected years {labels.exact_age(age)}, from each group's own life table, {year}",
        figure,
        ("Group", names),
        [*columns, (differences, verdicts.difference_style(YEARS))],
        words={"Finding": [*map(verdicts.verdict_cell, gaps)]},
        notes=[
            f"▲ is clearly higher and ▼ clearly lower than {references}, sex for sex."
            if any(gap and gap.is_clear for gap in gaps)
            else None,
            _sources_note(bars),
        ],
    )


def _split_sentence(facts: Facts, indicator: str, rows: list[Row]) -> str | None:
    age = widest_age_group(rows)
    clauses: list[str] = []
    for sex in ("male", "female"):
        for row in (row for row in rows if (row.sex, row.age_group) == (sex, age)):
            if (share := _rest_and_share(facts, indicator, row)[1]) and share.shown:
                whole = "" if clauses else " of life expectancy"
                clauses.append(f"{share.value:.0%}{whole} for {labels.SEXES[sex].lower()}")
    if not (age and clauses):
        return None
    subject = labels.mid_sentence(facts.indicators[indicator].label)
    return f"{labels.exact_age(age).capitalize()}, {subject} made up {listed(clauses)}."


def _sexes_sentence(facts: Facts, indicator: str, year: int) -> str | None:
    subject = labels.mid_sentence(facts.indicators[indicator].label)
    for gap in facts.comparisons(indicator, GROUPS, year=year, subgroup_type="sex"):
        at = labels.exact_age(gap.age_group)
        if gap.is_clear:
            size = verdicts.size(YEARS, gap.difference, "years")
            return (
                f"In {subject} {at}, the figure for females was {size} {gap.verdict.lower()} than for males."
            )
        if gap.verdict == verdicts.UNCLEAR:
            return f"In {subject} {at}, there was no clear difference between the sexes."
    return None


def _life_table_charts(facts: Facts, rows: list[Row]) -> list[Exhibit]:
    year, ages = rows[0].year, sorted({row.age_group for row in rows}, key=int)
    sexes = [sex for sex in ("male", "female") if find(rows, sex=sex)] or ["all"]
    series, notes = by_sex(rows, ages, sexes), [_sources_note([row for row in rows if row.sex in sexes])]
    figure = figures.columns(ages, series, YEARS, x_title="Exact age")
    title, subtitle = "Years of life left", f"Life expectancy by age, {year}"
    left = chart(title, subtitle, figure, ("Age", ages), styled(series, YEARS), notes=notes, half_width=True)
    stored = facts.query(
        "SELECT sex, age_start, survivors / 1e5 FROM place_life_tables "
        "WHERE place = ? AND year = ? AND race_ethnicity = 'all' AND selected AND age_start % 5 = 0",
        facts.place,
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
    _, life = facts.latest([LIFE_EXPECTANCY])
    _, healthy = facts.latest(list(LIFE_PARTS))
    if healthy:
        return _healthy_years(facts, healthy[0].year, life)
    if not life:
        return None
    year = life[0].year
    lead = sentences(
        "Life expectancy is the average number of years left at an age, if death rates never changed.",
        _sexes_sentence(facts, LIFE_EXPECTANCY, year),
        facts.dated(year),
    )
    exhibits = [*_life_table_charts(facts, life), *filter(None, [_race_chart(facts, LIFE_EXPECTANCY, year)])]
    return Section("expectancy", "Life expectancy", lead, exhibits)


def _healthy_years(facts: Facts, year: int, life: list[Row]) -> Section:
    measured = {name: rows for name in LIFE_PARTS if (rows := facts.rows(name, year=year))}
    first = next(iter(measured))
    exhibits = [_split_chart(facts, name, rows) for name, rows in measured.items()]
    if life and (facts.scope.is_local or life[0].year != year):
        exhibits += _life_table_charts(facts, life)[:1]
    by_race = _race_chart(facts, first, year) or _race_chart(facts, LIFE_EXPECTANCY, year)
    lead = sentences(
        _split_sentence(facts, first, measured[first]),
        _sexes_sentence(facts, first, year),
        "Each bar is a life expectancy, split by one measure of health.",
        "Years of healthy life weight every year by its HALex score, so that two years at 0.5 count as one."
        if first.startswith("years_of_healthy_life")
        else None,
        _HOUSEHOLDS_ONLY,
        facts.dated(year),
    )
    return Section("expectancy", "Healthy and unhealthy years", lead, [*exhibits, *filter(None, [by_race])])
