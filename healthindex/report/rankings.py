"""One indicator in many places, with the stored tests between them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from healthindex.report import labels
from healthindex.report.blocks import listed
from healthindex.report.facts import Facts
from healthindex.report.numbers import Number, Style
from healthindex.report.verdicts import HIGHER, LOWER, Comparison
from healthindex.schemas.comparisons import (
    ADMISSIONS,
    CHIANG_INDICES,
    COMPARED,
    LIFE_EXPECTANCY,
    LIFE_EXPECTANCY_FROM_DEATHS,
    LIFE_PARTS,
    OTHER_PLACES,
    PLACES,
    broadest_ages,
)
from healthindex.schemas.places import AREAS, NATION, STATES
from healthindex.sources.registry import VITAL_DATASET

_OF_SURVEYS = (*LIFE_PARTS, *COMPARED, ADMISSIONS, *CHIANG_INDICES)


@dataclass(frozen=True)
class Ranking:
    dataset: str
    indicator: str
    year: int
    title: str
    # Whom the figures are about, and their unit.
    description: str
    style: Style
    # Highest first. Withheld places come last, by name.
    numbers: dict[str, Number]
    life_table_sources: dict[str, str]
    against_mean: dict[str, Comparison]
    # The page's own place against each of the others.
    pairs: dict[str, Comparison]

    @property
    def shown(self) -> list[Number]:
        return [number for number in self.numbers.values() if number.shown]

    @property
    def noun(self) -> str:
        if self.numbers.keys() <= STATES:
            return "states"
        return "states and territories" if self.numbers.keys() <= AREAS.keys() else "places"

    @property
    def counted(self) -> str:
        """The places that have a printable figure, as in "30 states, DC and 3 territories"."""
        shown = {place for place, number in self.numbers.items() if number.shown}
        if self.noun == "places":
            return f"{len(shown):,} places"
        counts = (
            (len(shown & STATES - {"DC"}), "1 state", "states"),
            ("DC" in shown, "DC", ""),
            (len(shown - STATES), "1 territory", "territories"),
        )
        return listed(one if count == 1 else f"{count} {many}" for count, one, many in counts if count)

    @property
    def against_own(self) -> dict[str, str]:
        """How each other place compares with the page's own."""
        opposite = {HIGHER: LOWER, LOWER: HIGHER}
        return {place: opposite.get(pair.verdict, pair.verdict) for place, pair in self.pairs.items()}


def rankings(facts: Facts) -> list[Ranking]:
    """Life expectancy first. A place's page has only the rankings that hold it."""
    found = []
    for are_areas in (True, False):
        found += _life_expectancy(facts, are_areas)
        for dataset in (name for name in facts.scope.datasets if name != VITAL_DATASET):
            for name in _OF_SURVEYS:
                adjusted = list(_of_indicator(facts, dataset, f"{name}_age_adjusted", are_areas))
                found += adjusted or _of_indicator(facts, dataset, name, are_areas)
    return found


def _life_expectancy(facts: Facts, are_areas: bool) -> list[Ranking]:
    """From one kind of life table, where one reaches every place."""
    selected, from_deaths = (
        list(_of_indicator(facts, VITAL_DATASET, name, are_areas))
        for name in (LIFE_EXPECTANCY, LIFE_EXPECTANCY_FROM_DEATHS)
    )
    if selected and from_deaths and len(set(selected[0].life_table_sources.values())) > 1:
        best, other = selected[0], from_deaths[0]
        if best.year == other.year and best.numbers.keys() <= other.numbers.keys():
            return from_deaths
    return selected


def _of_indicator(facts: Facts, dataset: str, indicator: str, are_areas: bool) -> Iterator[Ranking]:
    """For both sexes, or failing that for each."""
    own = facts.place if facts.scope.is_local else None
    if not (year := _year(facts, dataset, indicator, are_areas)):
        return
    stored = facts.query(
        "SELECT place, sex, age_group, life_table_source, estimate, ci_low, ci_high, flag FROM place_indices "
        "WHERE (dataset, indicator, year, subgroup_type) = (?, ?, ?, 'all') AND place <> ? ORDER BY place",
        *(dataset, indicator, year, NATION),
    )
    stored = [row for row in stored if (row[0] in AREAS) == are_areas]
    ages_of: dict[str, list[str]] = {}
    for place, _, label, *_ in stored:
        ages_of.setdefault(place, []).append(label)
    broadest = {place: broadest_ages(found) for place, found in ages_of.items()}
    ages = broadest[own] if own else Counter(broadest.values()).most_common(1)[0][0]
    sexes = {sex for place, sex, *_ in stored if own in (None, place)}
    for sex in ["all"] if "all" in sexes else [sex for sex in labels.SEXES if sex in sexes]:
        rows = [row for row in stored if row[1:3] == (sex, ages)]
        numbers = {row[0]: facts.number(*row[4:]) for row in rows}
        if sum(number.shown for number in numbers.values()) < 2:
            continue
        order = sorted(
            numbers, key=lambda place: (0, -numbers[place].value) if numbers[place].shown else (1, 0)
        )
        sources = {place: source for place, _, _, source, *_ in rows if source}
        tests = facts.comparisons(indicator, PLACES, dataset, year=year, sex=sex, age_group=ages)
        yield Ranking(
            dataset,
            indicator,
            year,
            *_words(facts, indicator, sex, ages, is_expectancy=bool(sources)),
            facts.style(indicator),
            {place: numbers[place] for place in order},
            sources,
            {each.place: each for each in tests if each.reference == OTHER_PLACES and each.place in numbers},
            {each.reference: each for each in tests if each.place == own and each.reference in numbers},
        )


def _year(facts: Facts, dataset: str, indicator: str, are_areas: bool) -> int | None:
    """Of the years with several places: the latest up to the page's own, or else the first after it."""
    years = [
        year
        for year, places in facts.places_by_year.get((dataset, indicator), {}).items()
        if len(peers := {place for place in places if (place in AREAS) == are_areas}) > 1
        and (facts.place in peers or not facts.scope.is_local)
    ]
    return max((year for year in years if year <= facts.year), default=min(years, default=None))


def _words(facts: Facts, indicator: str, sex: str, ages: str, *, is_expectancy: bool) -> tuple[str, str]:
    crude = indicator.removesuffix("_age_adjusted").replace(LIFE_EXPECTANCY_FROM_DEATHS, LIFE_EXPECTANCY)
    about, whose = facts.indicators[crude], "" if sex == "all" else f", {labels.SEXES[sex].lower()}"
    if is_expectancy:
        return f"{about.label} {labels.exact_age(ages)}{whose}", "Years"
    adjusted = ", age-adjusted" if crude != indicator else ""
    return about.label + whose, f"{labels.people(ages).capitalize()}{adjusted}; {labels.unit(about.unit)}"
