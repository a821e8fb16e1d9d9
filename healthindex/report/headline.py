"""The top of the page: a few key figures, and the year in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from healthindex.report import labels
from healthindex.report.blocks import KeyFigure
from healthindex.report.facts import Facts, Row, widest_age_group
from healthindex.report.numbers import Number, footnotes
from healthindex.report.rankings import Ranking
from healthindex.report.sections import cohorts, gaps, places
from healthindex.report.sections.hospital import overall_sentence
from healthindex.report.sections.trends import break_between, changes
from healthindex.report.verdicts import HIGHER, LOWER, UNCLEAR
from healthindex.schemas.comparisons import ADMISSIONS, COMPARED, LIFE_EXPECTANCY, LIFE_PARTS

_KEY_FIGURES = (LIFE_EXPECTANCY, *LIFE_PARTS, *COMPARED[:-1], ADMISSIONS, COMPARED[-1])
_MOST_KEY_FIGURES = 4
_SURVEY_SENTENCES = {
    "halex_mean": "On a scale from 0.1 (worst health) to 1 (best), {people} averaged {value}",
    "halex_approx_mean": "On an approximate scale from 0.1 (worst health) to 1 (best), "
    "{people} averaged {value}",
    "fair_poor_health": "{value} of {people} had their health rated as fair or poor",
    "activity_limitation": "{value} of {people} were limited in some activity by their health",
    "unhealthy_days": "On average, {people} felt unwell in body or mind on {value} of the past 30 days",
    "frequent_mental_distress": "{value} of {people} had poor mental health on 14 or more days in 30",
    "disability": "{value} of {people} had a disability",
}
_HEALTHY_YEARS = {
    "years_of_healthy_life": "the equivalent of {years} years in full health",
    "years_of_healthy_life_approx": "the equivalent of about {years} more years in full health",
    "years_in_good_health": "{years} more years in good health",
    "years_free_of_disability": "{years} more years free of disability",
}
_UNITS = {"years": "years", "days in 30": "days in 30", "per 1,000 person-years": "per 1,000"}


@dataclass(frozen=True)
class Headline:
    figures: list[KeyFigure]
    points: list[str]
    notes: list[str]


class _Writer:
    """Remembers each number that it prints, for the footnotes."""

    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.printed: list[Number] = []

    def text(self, indicator: str, row: Row) -> str:
        self.printed.append(row.number)
        return self.facts.style(indicator).text(row.number)

    def totals(self, indicator: str) -> dict[str, Row]:
        """This year's printable rows for everyone measured, by sex."""
        rows = self.facts.rows(indicator, year=self.facts.year)
        age = widest_age_group(rows)
        return {row.sex: row for row in rows if row.age_group == age and row.number.shown}

    def key_figure(self, indicator: str, row: Row, whose: str = "") -> KeyFigure:
        about, style = self.facts.indicators[indicator], self.facts.style(indicator)
        label = about.label
        if row.life_table_source:
            label += f" {labels.exact_age(row.age_group)}"
        elif row.age_group != "all":
            label += f", {labels.people(row.age_group)}"
        unit = _UNITS.get(about.unit, "")
        interval = (
            style.interval(row.number)
            if style.digits(row.number.low) != style.digits(row.number.high)
            else ""
        )
        detail = f"95% interval {interval}" if interval else ""
        return KeyFigure(f"{label}, {whose}" if whose else label, [(self.text(indicator, row), detail)], unit)

    def key_figures(self) -> Iterator[KeyFigure]:
        measured = {name: rows for name in _KEY_FIGURES if (rows := self.totals(name))}
        for spare in [name for name in measured if name in LIFE_PARTS][1:]:
            del measured[spare]
        for indicator, rows in measured.items():
            one_source = len({row.life_table_source for row in rows.values()}) == 1
            by_sex = [sex for sex in ("male", "female") if sex in rows]
            if "all" in rows and (one_source or len(by_sex) < 2):
                yield self.key_figure(indicator, rows["all"])
                if len(measured) > 1:
                    continue
            if by_sex and len(measured) > 1:
                yield self.pair_of_figures(indicator, [rows[sex] for sex in by_sex])
            else:
                yield from (
                    self.key_figure(indicator, rows[sex], labels.SEXES[sex].lower()) for sex in by_sex
                )
        if not measured:
            yield from self.cohort_figures()

    def cohort_figures(self) -> Iterator[KeyFigure]:
        for cohort in self.facts.scope.cohorts:
            for indicator, row in cohorts.results(self.facts, cohort):
                yield self.key_figure(indicator, row, f"{cohort}, {row.year}")

    def cohort_points(self) -> Iterator[str]:
        for cohort in self.facts.scope.cohorts:
            self.printed += [row.number for _, row in cohorts.results(self.facts, cohort)]
            if sentence := cohorts.summary(self.facts, cohort):
                yield sentence

    def pair_of_figures(self, indicator: str, rows: list[Row]) -> KeyFigure:
        """Males and females, where no figure for both sexes comes from the same kind of life table."""
        alone = self.key_figure(indicator, rows[0])
        values = [(self.text(indicator, row), labels.SEXES[row.sex].lower()) for row in rows]
        return KeyFigure(alone.label, values, alone.unit)

    def expectancy_points(self) -> Iterator[str]:
        life = self.totals("life_expectancy")
        if life:
            yield self.by_sex(
                "life_expectancy",
                life,
                f"At the death rates of {self.facts.year}, ",
                "to live {years} years"
                if next(iter(life.values())).age_group == "0"
                else "to live {years} more years",
            )
        for indicator, phrase in _HEALTHY_YEARS.items():
            if rows := self.totals(indicator):
                yield self.by_sex(
                    indicator, rows, "Allowing for illness and disability, " * ("full" in phrase), phrase
                )
                yield from self.at_retirement(indicator, phrase) if self.facts.scope.is_local else ()
                break

    def at_retirement(self, indicator: str, phrase: str) -> Iterator[str]:
        for row in self.facts.rows(indicator, year=self.facts.year, sex="all", age_group="65"):
            if row.number.shown:
                yield f"A person of 65 could expect {phrase.format(years=self.text(indicator, row))}."

    def by_sex(self, indicator: str, rows: dict[str, Row], opening: str, phrase: str) -> str:
        first, *others = [rows[sex] for sex in ("male", "female") if sex in rows] or [rows["all"]]
        text = phrase.format(years=self.text(indicator, first))
        if others:
            female = "a girl" if first.age_group == "0" else "a woman"
            text += f", and {female} {self.text(indicator, others[0])}"
        return labels.capital(f"{opening}{labels.person(first.sex, first.age_group)} could expect {text}.")

    def survey_points(self) -> Iterator[str]:
        for indicator, sentence in _SURVEY_SENTENCES.items():
            if now := self.totals(indicator).get("all"):
                people = "people" if now.age_group == "all" else labels.people(now.age_group)
                yield sentence.format(value=self.text(indicator, now), people=people) + self.year_before(
                    indicator, now
                )
        for indicator in ("hospital_admission_rate", "hospital_stay_share"):
            if now := self.totals(indicator).get("all"):
                self.printed.append(now.number)
                yield overall_sentence(self.facts, indicator, [now]) or ""
                break

    def year_before(self, indicator: str, now: Row) -> str:
        for row in self.facts.rows(indicator, year=now.year - 1, sex="all", age_group=now.age_group):
            if reason := break_between(row, now):
                return f" (not comparable with {row.year}: {reason})."
        for change in changes(self.facts, indicator, year=now.year):
            if (change.before.year, change.after) == (now.year - 1, now):
                then = f"{self.text(indicator, change.before)} in {change.before.year}"
                words = {
                    HIGHER: f"up from {then}",
                    LOWER: f"down from {then}",
                    UNCLEAR: f"{then}: no clear change",
                }
                return f" ({words.get(change.test.verdict, then)})."
        return "."

    def local_points(self, rankings: Sequence[Ranking]) -> Iterator[str | None]:
        yield places.standing_sentence(self.facts, places.main_rankings(rankings))
        year, found = gaps.compared(self.facts)
        if found and year == self.facts.year:
            yield gaps.widest_gap(self.facts, *next(iter(found.items())))


def headline(facts: Facts, rankings: Sequence[Ranking]) -> Headline:
    writer = _Writer(facts)
    figures = list(islice(writer.key_figures(), _MOST_KEY_FIGURES))
    points = [*writer.expectancy_points(), *writer.survey_points()]
    if facts.scope.is_local:
        points += filter(None, writer.local_points(rankings))
    elif rankings and not points:
        main = places.main_rankings(rankings)
        figures, points = (
            [*map(places.range_figure, main[:_MOST_KEY_FIGURES])],
            [*places.range_sentences(main)],
        )
        writer.printed = [number for each in main for number in (each.shown[0], each.shown[-1])]
    return Headline(figures, points or list(writer.cohort_points()), footnotes(writer.printed))
