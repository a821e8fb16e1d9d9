"""Which stored figures are set against each other within a place or cohort: years, and some groups."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from healthindex.schemas.comparisons import (
    AGE_GROUP,
    COHORT_INDICATORS,
    GROUPS,
    HEALTH_EXPECTANCIES,
    LIFE_EXPECTANCY,
    NO_PLACE,
    YEARS,
    finest_ages,
)
from healthindex.schemas.dimensions import ALL, DIMENSIONS, SEX
from healthindex.warehouse.compared_figures import Figure, grouped


class Family(NamedTuple):
    """Figures that are tested together against one reference. The labels are those of `comparisons`."""

    kind: str
    subgroup_type: str
    sex: str
    age_group: str
    reference_name: str
    reference: Figure
    groups: dict[str, Figure]

    @property
    def first(self) -> Figure:
        return next(iter(self.groups.values()))


def families(figures: Sequence[Figure]) -> list[Family]:
    return [*_changes(figures), *_expectancy_gaps(figures), *_cohort_gaps(figures)]


def _changes(figures: Sequence[Figure]) -> Iterator[Family]:
    """Each year against the one before it and against the earliest, never across a break."""
    whole = (
        each
        for each in figures
        if each.subgroup_type == ALL and (each.place != NO_PLACE or (each.sex, each.age_group) == (ALL, ALL))
    )
    series = grouped(whole, lambda f: (f.dataset, f.place, f.indicator, f.sex, f.age_group, f.series))
    with_both_sexes = {key[:3] for key in series if key[3] == ALL}
    for key, years in series.items():
        if key[3] != ALL and key[:3] in with_both_sexes:
            continue
        for before, now in pairwise(years):
            for earlier in dict.fromkeys([years[0], before]):
                yield Family(
                    YEARS, "year", now.sex, now.age_group, str(earlier.year), earlier, {str(now.year): now}
                )


def _expectancy_gaps(figures: Sequence[Figure]) -> Iterator[Family]:
    """Of life expectancy, and of the best health expectancy that each survey has."""
    order = (*HEALTH_EXPECTANCIES, LIFE_EXPECTANCY)
    expectancies = (each for each in figures if each.indicator in order)
    for rows in grouped(expectancies, lambda f: (f.dataset, f.place, f.year)).values():
        best = min((each.indicator for each in rows), key=order.index)
        for same in grouped(rows, lambda f: (f.indicator, f.age_group, f.series)).values():
            if same[0].indicator == best:
                yield from _by_sex(same)
                yield from _by_subgroup(same)


def _cohort_gaps(figures: Sequence[Figure]) -> Iterator[Family]:
    own = (each for each in figures if each.place == NO_PLACE and each.indicator in COHORT_INDICATORS)
    for rows in grouped(own, lambda f: (f.dataset, f.year, f.indicator)).values():
        all_ages = [each for each in rows if each.age_group == ALL]
        yield from _by_sex(all_ages)
        yield from _by_subgroup([each for each in all_ages if each.sex == ALL])
        ages = {each.age_group: each for each in rows if (each.sex, each.subgroup_type) == (ALL, ALL)}
        yield from _against_first(AGE_GROUP, ALL, {label: ages[label] for label in finest_ages(ages)})


def _by_sex(rows: Sequence[Figure]) -> Iterator[Family]:
    sexes = {each.sex: each for each in rows if each.subgroup_type == ALL}
    return _against_first(SEX.name, ALL, {sex: sexes[sex] for sex in SEX.labels if sex in sexes})


def _by_subgroup(rows: Sequence[Figure]) -> Iterator[Family]:
    """Against the first group in the declared order, or else the largest."""
    for (kind, sex), own in grouped(rows, lambda f: (f.subgroup_type, f.sex)).items():
        declared = list(DIMENSIONS[kind].labels) if kind in DIMENSIONS else []
        groups = {each.subgroup: each for each in sorted(own, key=lambda each: -(each.n or 0))}
        ordered = {name: groups[name] for name in (*declared, *groups) if name in groups}
        yield from _against_first(kind, sex, ordered)


def _against_first(kind: str, sex: str, groups: dict[str, Figure]) -> Iterator[Family]:
    if len(groups) > 1:
        (name, reference), *others = groups.items()
        ages = ALL if kind == AGE_GROUP else reference.age_group
        yield Family(GROUPS, kind, sex, ages, name, reference, dict(others))
