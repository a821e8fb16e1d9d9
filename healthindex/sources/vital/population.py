"""The population for a table of deaths: its own, and from other files where it has none."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from healthindex.errors import Finding
from healthindex.estimators.age_groups import NO_UPPER_AGE
from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.estimators.flags import caveat
from healthindex.sources.vital.people import People
from healthindex.sources.vital.prepared import PreparedFile
from healthindex.tables.ages import BAND

_ORDER = ("population_table", "census", "hmd_exposures", "deaths_table", "wonder", "census_civilians")
# Revisions and unstated ages stay under the first; a wider gap than the second is another population.
_NEGLIGIBLE, _ANOTHER_POPULATION = 0.001, 0.05
_NATIONAL_DEATH_RATES, _LOCAL_DEATH_RATES = (0.004, 0.04), (0.001, 0.06)
# Another file may make a table's bands wider, but must leave it this many and open no younger than this.
_FEWEST_BANDS, _YOUNGEST_OPEN_BAND = 8, 75
_OLDEST_SOLDIER = 64
_MOST_INTERPOLATED = 1 / 3


@dataclass(frozen=True)
class Population:
    starts: Integers
    # NaN where no file gives them.
    people: Floats
    source: str | None = None
    flag: str | None = None
    # How many of each band are not counted, but interpolated.
    interpolated: Floats | None = None
    # What to report if this population is used.
    findings: tuple[Finding, ...] = ()

    @property
    def lacking(self) -> Mask:
        return np.isnan(self.people)

    def in_bands(self, starts: Integers) -> Floats:
        """`starts` are some of its own."""
        return np.add.reduceat(self.people, np.searchsorted(self.starts, starts))


@dataclass(frozen=True)
class Need:
    """A table of deaths, as far as the search for its population must know it."""

    year: int
    people: People
    prepared: PreparedFile
    own: Population
    deaths: float
    # The population in its total row.
    everyone: float
    has_row: Mask


def completed_population(need: Need, files: list[PreparedFile]) -> Population:
    """In every band that both the deaths and the best source reach. Other sources are only checked."""
    own, name = need.own, need.prepared.file.name
    offers, findings = list(filter(None, [from_total_row(own, need.everyone)])), []
    for prepared, theirs in _offers(need, files):
        other = prepared.file
        if (starts := _shared_starts(own, theirs)) is None:
            continue
        mine, given = own.in_bands(starts), _in_fitting_bands(theirs, starts)
        lacking = np.isnan(mine)
        if np.isnan(given[lacking]).any():
            continue
        if not (_are_a_pair(need, prepared) or _same_people(need, mine, given)):
            message = f"Not used for {need.year}: its population is not the one that {name} describes."
            findings += [Finding("warning", "other_population", message, other.name)] * other.supporting
        elif lacking.any():
            civilians = other.kind == "census_civilians" and starts[lacking][0] <= _OLDEST_SOLDIER
            flag = caveat("the population leaves out the armed forces") if civilians else None
            source = other.name if lacking.all() else f"{name}; {other.name}"
            offers.append(Population(starts, np.where(lacking, given, mine), source, flag))
    if not offers:
        return replace(_with_hidden_rows(need), findings=tuple(findings))
    # The first of those with the most bands.
    best = max(offers, key=lambda offer: len(offer.starts))
    borrowed = [offer for offer in offers if offer.source != name]
    for offer in borrowed if best.source != name else ():
        # Only what was borrowed is compared, so that the rest does not water the difference down.
        gap = abs(offer.people.sum() - best.people.sum())
        if gap >= 1:
            share = gap / max(best.people.sum() - np.nansum(own.people), 1)
            used, unused = (str(one.source).removeprefix(f"{name}; ") for one in (best, offer))
            findings.append(disagreement("population", used, unused, share, need.people.label(need.year)))
    return replace(best, findings=tuple(findings))


def disagreement(quantity: str, used: str, other: str, share: float, label: str) -> Finding:
    size = f"{share:.2%}" if share >= 0.0001 else "under 0.01%"
    message = f"{label}: sources disagree on the {quantity} by {size}. {used} is used, not this."
    return Finding("warning" if share > _NEGLIGIBLE else "info", "sources_disagree", message, other)


def from_total_row(own: Population, everyone: float) -> Population | None:
    """WONDER gives no population at 85 and over, but its total row holds everyone."""
    if (known := np.count_nonzero(~own.lacking)) == len(own.starts):
        return None
    if own.lacking[:known].any() or not (rest := everyone - np.nansum(own.people)) > 0:
        return None
    if known < len(own.starts) - 1 and own.starts[known] < _YOUNGEST_OPEN_BAND:
        return None
    return Population(own.starts[: known + 1], np.append(own.people[:known], rest), own.source)


def _offers(need: Need, files: list[PreparedFile]) -> Iterator[tuple[PreparedFile, Population]]:
    def preference(prepared: PreparedFile) -> tuple[object, ...]:
        file = prepared.file
        return not _are_a_pair(need, prepared), _ORDER.index(file.kind), -max(file.years), file.name

    others = [
        one
        for one in files
        if one.file.kind in _ORDER
        and one is not need.prepared
        and one.file.pooled_years == need.prepared.file.pooled_years
        and (one.file.supporting or need.own.lacking.any())
    ]
    for prepared in sorted(others, key=preference):
        if (population := _population_in(prepared, need.year, need.people)) is not None:
            yield prepared, population


def _population_in(prepared: PreparedFile, year: int, people: People) -> Population | None:
    if rows := prepared.table(year, people):
        is_band = rows["role"] == BAND
        starts, ends = rows["age_start"][is_band], rows["age_end"][is_band]
        # A band that is followed by a hidden row must not pass for both.
        runs_on = ends != np.append(starts[1:], ends[-1:].clip(min=NO_UPPER_AGE))
        return (
            Population(starts, np.where(runs_on, np.nan, rows["population"][is_band]))
            if len(starts)
            else None
        )
    if people in people.sexes:
        return None
    male, female = (_population_in(prepared, year, sex) for sex in people.sexes)
    if male and female and np.array_equal(male.starts, female.starts):
        return Population(male.starts, male.people + female.people)
    return None


def _shared_starts(own: Population, theirs: Population) -> Integers | None:
    """The deaths' bands, joined where the other file's are wider and its population is needed."""
    shared = np.isin(own.starts, theirs.starts)
    borders_a_gap = own.lacking | np.append(False, own.lacking[:-1])
    is_edge = np.diff(own.lacking, prepend=False)
    kept = shared | ~borders_a_gap if shared[is_edge].all() else shared
    starts = own.starts[kept]
    is_enough = kept[0] and len(starts) >= min(_FEWEST_BANDS, (own.starts <= _YOUNGEST_OPEN_BAND).sum())
    return starts if is_enough and starts[-1] >= min(own.starts[-1], _YOUNGEST_OPEN_BAND) else None


def _in_fitting_bands(theirs: Population, starts: Integers) -> Floats:
    """Their population in each of these bands that is made of their own; NaN in the rest."""
    shared = np.isin(starts, theirs.starts)
    people = np.full(len(starts), np.nan)
    if shared.any():
        people[shared] = theirs.in_bands(starts[shared])
    return np.where(np.append(shared[1:], True), people, np.nan)


def _are_a_pair(need: Need, other: PreparedFile) -> bool:
    """HMD makes a country's deaths and exposures together, so even an epidemic year's belong together."""
    return (need.prepared.file.kind, other.file.kind) == ("hmd_deaths", "hmd_exposures")


def _same_people(need: Need, mine: Floats, given: Floats) -> bool:
    """A population must not complete the deaths of some smaller or larger one."""
    if (both := ~np.isnan(mine + given)).any():
        return abs(given[both].sum() - mine[both].sum()) < _ANOTHER_POPULATION * max(mine[both].sum(), 1)
    lowest, highest = _NATIONAL_DEATH_RATES if need.people.is_nation else _LOCAL_DEATH_RATES
    everyone = np.where(np.isnan(mine), given, mine).sum()
    return lowest * everyone < need.deaths < highest * everyone * (1 + need.own.starts[0] / 20)


def _with_hidden_rows(need: Need) -> Population:
    """A row that WONDER leaves out takes its population with it. A few can be had from their neighbours."""
    own, hidden = need.own, ~need.has_row
    if not hidden.any() or (own.lacking & ~hidden).any() or hidden[-1] or hidden.mean() > _MOST_INTERPOLATED:
        return own
    width, shown = np.diff(own.starts), need.has_row[:-1]
    middles = own.starts[:-1] + width / 2
    between = width * np.interp(middles, middles[shown], (own.people[:-1] / width)[shown].clip(min=1))
    guessed = np.append(np.where(shown, 0, between), 0)
    if (rest := need.everyone - np.nansum(own.people)) > 0:
        guessed *= rest / guessed.sum()
    flag = caveat("the population of ages that the export hides is interpolated")
    return replace(own, people=np.nan_to_num(own.people) + guessed, flag=flag, interpolated=guessed)
