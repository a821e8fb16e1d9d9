"""The domains of a table (group x sex x age group), each a union of small cells.

The data are summed once, by cell. Crude rows merge cells; standardised rows weight merged cells.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.estimators.life_table import band_of
from healthindex.estimators.survey import PsuTotals
from healthindex.indicators.sample import SEX_CODES, SINGLE_AGES, Sample
from healthindex.schemas.dimensions import ADULTS, ALL, SEX, SEXES

OLDEST_AGE = 120
# Persons, and entries of a table. Larger totals would fill the memory if they were all kept.
_SMALL_TOTALS = 30_000


@dataclass(frozen=True)
class Groups:
    """Groups that share nobody. `codes` numbers each person's group from 0; -1 is none."""

    codes: Integers
    labels: Sequence[object]
    # The column whose values these are, or `all` for everyone. None for any other grouping.
    name: str | None = None

    @classmethod
    def of(cls, sample: Sample, column: str | None = None) -> "Groups":
        """A group for each value of the column. Without one, everyone."""
        codes, labels = sample.coded(column) if column else (np.zeros(len(sample.persons), np.int64), [ALL])
        return cls(codes, labels, column or ALL)

    @classmethod
    def single(cls, members: Mask, label: str = "all") -> "Groups":
        return cls(members.astype(np.int64) - 1, [label])


class Domain(NamedTuple):
    group: int
    sex: str
    ages: AgeGroup


class StandardCell(NamedTuple):
    sex: str
    ages: AgeGroup
    population: float


def people_of(cells: Iterable[StandardCell]) -> Mask:
    """A table of sex by single age that marks those in the cells."""
    people = np.zeros((SEX_CODES, NO_UPPER_AGE), dtype=bool)
    for sex, ages, _ in cells:
        people[codes_of_sex(sex), ages.start : ages.end] = True
    return people


def codes_of_sex(sex: str) -> slice:
    return slice(None) if sex == ALL else slice(SEX.names.index(sex), SEX.names.index(sex) + 1)


def ages_among(people: Mask) -> Mask:
    return np.asarray(people.any(axis=0))


def ages_label(ages: Mask) -> str:
    """Marked single ages, as in `18-24,65+`."""
    edges = np.flatnonzero(np.diff(ages, prepend=False, append=False)).tolist()
    return ",".join(AgeGroup(*ends).label for ends in zip(edges[::2], edges[1::2], strict=True)) or "unknown"


def within(age_groups: Iterable[AgeGroup], covered: AgeGroup) -> list[AgeGroup]:
    """Each age group cut to the ages covered, without repeats."""
    return list(dict.fromkeys(ages for group in age_groups if (ages := group.overlap(covered))))


class Grid:
    """Cells of group x sex x age interval, cut wherever an age group or a standard's band is.

    `admitted` has, for each group, a table of sex by single age that marks whom the group could hold. It
    narrows the labels, and the ages that count in an age adjustment.
    """

    def __init__(
        self,
        sample: Sample,
        groups: Groups,
        age_groups: Sequence[AgeGroup],
        sexes: Sequence[str] = SEXES,
        bands: Sequence[AgeGroup] = (),
        admitted: Sequence[Mask] | None = None,
    ) -> None:
        self.sample, self.groups = sample, groups
        self._age_groups, self._sexes, self._admitted = age_groups, sexes, admitted
        self.domains = [
            Domain(group, sex, ages)
            for group in range(len(groups.labels))
            for sex in sexes
            for ages in age_groups
        ]
        bands = [*age_groups, *bands]
        self._edges = np.array(
            sorted({0, *(edge for band in bands for edge in (band.start, band.end))} - {NO_UPPER_AGE})
        )
        # Two more intervals hold unknown ages: anybody's count in `all`, and a sample adult's in `18+` too.
        self._shape = (len(groups.labels), SEX_CODES, len(self._edges) + 2)
        self.cell_count = int(np.prod(self._shape))

    @classmethod
    def adjustable(
        cls, sample: Sample, groups: Groups, age_groups: Sequence[AgeGroup], sexes: Sequence[str] = SEXES
    ) -> "Grid":
        """A grid that is also cut at the bands of the sample's age adjustment."""
        return cls(sample, groups, age_groups, sexes, sample.adjustment.bands)

    @cached_property
    def cut_to_adjustment(self) -> "Grid | None":
        """Where the bands of adjustment leave out some of this grid's ages, a grid without those."""
        ages = within(self._age_groups, self.sample.adjustment.ages)
        same = ages == list(self._age_groups)
        return None if same else Grid.adjustable(self.sample, self.groups, ages, self._sexes)

    def people_in(self, domain: Domain) -> Mask:
        """Whom the domain could hold, by sex and single age."""
        people = people_of([StandardCell(domain.sex, domain.ages, 0)])
        return people if self._admitted is None else people & self._admitted[domain.group]

    @cached_property
    def cells(self) -> Integers:
        _, sexes, intervals = self._shape
        interval_of_age = np.append(band_of(SINGLE_AGES, self._edges), [intervals - 2, intervals - 1])
        cells = self.sample.looked_up(np.arange(sexes)[:, None] * intervals + interval_of_age)
        cells += self.groups.codes * (sexes * intervals)
        return np.maximum(cells, -1, out=cells)

    def totals(self, values: Floats, weights: Floats) -> PsuTotals:
        """The gaps between groups mostly have the cells of the groups' own rows, and so their totals."""
        kept, key = (
            self.sample.kept_totals,
            (self.groups.name, self._edges.tobytes(), id(values), id(weights)),
        )
        if key in kept:
            return kept[key][0]
        totals = self.sample.design.sum_by_psu(values, weights, self.cells, self.cell_count)
        if self.groups.name and totals.size <= _SMALL_TOTALS and len(values) <= _SMALL_TOTALS:
            # While the arrays are held, no others can get their ids.
            kept[key] = totals, values, weights
        return totals

    @cached_property
    def domain_cells(self) -> Mask:
        return self.membership(self.domains)

    def membership(self, domains: Sequence[Domain]) -> Mask:
        """One row a domain, marking its cells."""
        bounds = [(group, SEXES.index(sex), ages.start, ages.end) for group, sex, ages in domains]
        group, sex, start, end = np.hsplit(np.array(bounds, dtype=np.int64).reshape(-1, 4), 4)
        in_group = group == np.arange(self._shape[0])
        of_sex = (sex == 0) | (sex - 1 == np.arange(self._shape[1]))
        sampled = self.sample.survey.ages
        of_unknown_age = [
            (end >= sampled.end) & (start <= first)
            for first in (sampled.start, max(sampled.start, ADULTS.start))
        ]
        of_age = np.hstack([(self._edges >= start) & (self._edges < end), *of_unknown_age])
        if bands := self.sample.survey.age_bands:
            # Nobody is known to be in a group that splits a band, so it gets no figure.
            of_age &= np.array([not bands.split_by(domain.ages) for domain in domains], dtype=bool)[:, None]
        members = in_group[:, :, None, None] & of_sex[:, None, :, None] & of_age[:, None, None, :]
        return members.reshape(len(domains), self.cell_count)

    def standardisation(self, cells_of: Sequence[Sequence[StandardCell]]) -> tuple[Mask, Floats]:
        """The cells of the standard's parts, and each domain's shares of those parts."""
        parts: dict[Domain, int] = {}
        entries = [
            (row, parts.setdefault(Domain(domain.group, cell.sex, cell.ages), len(parts)), cell.population)
            for row, (domain, cells) in enumerate(zip(self.domains, cells_of, strict=True))
            for cell in cells
        ]
        shares = np.zeros((len(self.domains), len(parts)))
        for row, part, population in entries:
            shares[row, part] = population
        totals = shares.sum(axis=1, keepdims=True)
        return self.membership(list(parts)), shares / np.where(totals > 0, totals, 1)

    @cached_property
    def age_adjustment(self) -> tuple[Mask, Floats]:
        @cache
        def populations(ages: AgeGroup) -> dict[AgeGroup, float]:
            return self.sample.adjustment.populations(ages)

        def cells(domain: Domain) -> list[StandardCell]:
            if self._admitted is None:
                parts = populations(domain.ages)
            else:
                parts = self.sample.adjustment.populations(domain.ages, ages_among(self.people_in(domain)))
            return [StandardCell(domain.sex, *part) for part in parts.items()]

        return self.standardisation(list(map(cells, self.domains)))

    @cached_property
    def labels(self) -> dict[str, np.ndarray]:
        sexes_and_ages = np.array(list(map(self._sex_and_ages, self.domains)), dtype=object).reshape(-1, 2)
        return {
            "subgroup": np.fromiter((self.groups.labels[domain.group] for domain in self.domains), object),
            "sex": sexes_and_ages[:, 0],
            "age_group": sexes_and_ages[:, 1],
        }

    def _sex_and_ages(self, domain: Domain) -> tuple[str, str]:
        if self._admitted is None:
            return domain.sex, domain.ages.label
        people = self.people_in(domain)
        sexes = [name for name, ages in zip((*SEX.names, "unknown"), people, strict=True) if ages.any()]
        return sexes[0] if len(sexes) == 1 else domain.sex, ages_label(ages_among(people))
