"""A year's deaths and population for one place, race group and sex, from whichever files give them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from operator import add, and_

import numpy as np

from healthindex.errors import Finding
from healthindex.estimators.arrays import Floats, Integers
from healthindex.estimators.flags import caveat, is_withheld, join_flags
from healthindex.estimators.life_table import band_names
from healthindex.estimators.standard_mortality import spread_by_age
from healthindex.estimators.suppression import Deaths, expectancy_bounds, suppression_flags
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import AREAS
from healthindex.sources.vital.census import NATIONAL_FILE, STATE_FILES
from healthindex.sources.vital.counts import Counts, UnknownDeathsError, counts_of
from healthindex.sources.vital.people import People
from healthindex.sources.vital.population import Need, Population, completed_population, disagreement
from healthindex.sources.vital.prepared import PreparedFile

PROVISIONAL = caveat("provisional mortality data")
UNKNOWN_DEATHS = "unknown_deaths"
# Past this age, deaths and people are too few, and printed tables have too few digits left.
OLDEST_BAND = 100
# Above this age, bands are joined until each has people and the open one has enough deaths for a rate.
USUAL_OPEN_AGE = 85

_DEATHS_ORDER = ("deaths_table", "wonder", "wonder_of_some_ages", "hmd_deaths")
_FEWEST_OPEN_DEATHS = 10
# An interpolated population is taken to be right to within this share.
_INTERPOLATION_ERROR = 0.4
_FEWEST_OF_ONE_SEX = 30e6


@dataclass(frozen=True)
class Mortality:
    source: str
    kind: str
    starts: Integers
    deaths: Deaths
    population: Floats
    population_source: str | None = None
    provisional: bool = False
    flag: str | None = None
    # Whether the last band's label says that it is open.
    says_open: bool = True
    # The part of each band that is lived by those who die in it, where the file gives that.
    fractions: Floats | None = None
    # How many of each band's population are not counted, but interpolated.
    interpolated: Floats | None = None
    # What to report if these are the deaths that are used.
    findings: tuple[Finding, ...] = ()

    @property
    def is_complete(self) -> bool:
        return not np.isnan(self.population).any()

    @cached_property
    def bounds(self) -> tuple[Floats, Floats] | None:
        """The lowest and highest life expectancy at each age that suppressed deaths allow."""
        if self.deaths.is_exact or not (self.population > 0).all():
            return None
        given = partial(expectancy_bounds, self.starts, self.deaths, fractions=self.fractions)
        if self.interpolated is None:
            return given(self.population)
        doubt = _INTERPOLATION_ERROR * self.interpolated
        return given(self.population - doubt)[0], given(self.population + doubt)[1]

    def in_bands(self, starts: Integers) -> "Mortality":
        """`starts` are some of its own."""
        if len(starts) == len(self.starts):
            return self
        first = np.searchsorted(self.starts, starts)
        return replace(
            self,
            starts=starts,
            deaths=self.deaths.regroup(first),
            population=np.add.reduceat(self.population, first),
            says_open=self.says_open or starts[-1] < self.starts[-1],
            fractions=None if self.fractions is None else self.fractions[first],
            interpolated=None if self.interpolated is None else np.add.reduceat(self.interpolated, first),
        )

    def open_at(self, age: int) -> "Mortality":
        """With the first band from this age on as the open one."""
        return self.in_bands(self.starts[: self.starts.searchsorted(age) + 1])

    def with_sound_end(self, fewest_deaths: float = _FEWEST_OPEN_DEATHS) -> "Mortality":
        """Open at the oldest age that has enough deaths from there on, and people in each band below."""
        if self.starts[-1] <= USUAL_OPEN_AGE:
            return self
        if self.deaths.least[-1] >= fewest_deaths and self.population.min() > 0:
            return self
        onward = np.cumsum(self.deaths.least[::-1])[::-1]
        empty = (self.population == 0) & (self.starts >= USUAL_OPEN_AGE)
        people_onward = np.cumsum(self.population[::-1])[::-1]
        unsound = (
            (onward < fewest_deaths) | (people_onward == 0) | np.append(False, np.cumsum(empty)[:-1] > 0)
        )
        last = self.starts[np.flatnonzero(unsound)[0] - 1] if unsound[1:].any() and not unsound[0] else None
        return self if last is None else self.open_at(max(int(last), USUAL_OPEN_AGE))


def choose_mortality(
    year: int, people: People, files: list[PreparedFile], pool_years: int = 1, ready: Mortality | None = None
) -> tuple[Mortality | None, list[Finding]]:
    """With `pool_years` over 1, the deaths of this year and of those before it, from one file.

    `ready` is the year's complete table in the only file of deaths, where the caller has read it already.
    """
    candidates: list[Mortality] = []
    findings, label = [], people.label(year)
    for prepared in files:
        if prepared.file.has_deaths:
            try:
                candidates += filter(None, [_pooled(prepared, year, people, files, pool_years, ready)])
            except UnknownDeathsError as error:
                field = "deaths" if error.line else None
                findings.append(
                    Finding(
                        "warning", UNKNOWN_DEATHS, f"{label}: {error}", prepared.file.name, error.line, field
                    )
                )
    if not candidates:
        return None, findings
    chosen, *others = sorted(candidates, key=_preference) if candidates[1:] else candidates
    findings += chosen.findings
    for other in others if pool_years == 1 else ():
        findings += _disagreement(chosen, other, label)
    if not chosen.is_complete:
        findings.append(_lacking_population(chosen, year, people, files))
    elif people.is_nation and chosen.population.sum() < _fewest_in_nation(chosen, people):
        message = (
            "The population is far below that of the United States, yet is stored as the nation's. If it is "
            "a smaller place's, add a column `place` with its name."
        )
        findings.append(Finding("warning", "small_population", message, chosen.source))
    return chosen, findings


def _fewest_in_nation(mortality: Mortality, people: People) -> float:
    return _FEWEST_OF_ONE_SEX * (2 if people.sex == ALL and mortality.starts[0] == 0 else 1)


def _preference(one: Mortality) -> tuple[object, ...]:
    """The order that docs/vital-files.md gives."""
    is_doubtful = False
    if one.bounds:
        lowest, highest = (bound[:1] for bound in one.bounds)
        is_doubtful = is_withheld(suppression_flags((lowest + highest) / 2, lowest, highest)[0])
    sound = not one.is_complete, one.starts[0], one.provisional, is_doubtful
    detail = -len(one.starts), one.deaths.is_filled.sum(), -round(one.deaths.counts.sum())
    return *sound, _DEATHS_ORDER.index(one.kind), *detail, one.source


def _pooled(
    prepared: PreparedFile,
    year: int,
    people: People,
    files: list[PreparedFile],
    pool_years: int,
    ready: Mortality | None,
) -> Mortality | None:
    latest = _with_open_band(ready) if ready else _of_one_year(prepared, year, people, files)
    already = prepared.file.pooled_years
    if latest is None or pool_years == 1 == already:
        return latest
    parts = {year: latest}
    for earlier in range(year - 1, year - pool_years, -1) if already == 1 and latest.is_complete else ():
        try:
            part = _of_one_year(prepared, earlier, people, files)
        except UnknownDeathsError:
            break
        if part is None or not part.is_complete or part.starts[0] != latest.starts[0]:
            break
        parts[earlier] = part
    first, findings = min(parts) - already + 1, latest.findings
    if year - first + 1 < pool_years and latest.is_complete:
        message = (
            f"{people.label(year)}: pool_years is {pool_years}, but this file gives deaths and population "
            f"only from {first} on. Add the earlier years to it."
        )
        findings += (Finding("warning", "pool_years", message, latest.source),)
    starts = reduce(np.intersect1d, (part.starts for part in parts.values()))
    alike = [part.in_bands(starts) for part in parts.values()]
    guessed = [part.interpolated for part in alike if part.interpolated is not None]
    window = (
        f"deaths of {first}-{year} are pooled" if first < year else "only this year's deaths could be pooled"
    )
    return replace(
        alike[0],
        deaths=reduce(add, (part.deaths for part in alike)),
        population=np.sum([part.population for part in alike], axis=0),
        interpolated=np.sum(guessed, axis=0) if guessed else None,
        provisional=any(part.provisional for part in alike),
        flag=join_flags(*(part.flag for part in alike), caveat(window)),
        findings=findings,
    )


def _of_one_year(
    prepared: PreparedFile, year: int, people: People, files: list[PreparedFile]
) -> Mortality | None:
    """One file's deaths. Where it has the sexes and not both together, they are added up."""
    file = prepared.file
    if own := _counts(prepared, year, people):
        whose, parts = [people], {people: own}
    else:
        whose = [people] if people in people.sexes else people.sexes
        parts = {one: counts for one in whose if one != people and (counts := _counts(prepared, year, one))}
    if len(parts) < len(whose):
        return None
    counts, *others = parts.values()
    if not all(np.array_equal(one.starts, counts.starts) for one in others):
        return None
    people_of = {one: _population(prepared, year, one, [part], files) for one, part in parts.items()}
    population = people_of.get(people) or _population(prepared, year, people, list(parts.values()), files)
    deaths = reduce(
        add,
        (part.deaths(_at_each_age(part, people_of[one], one.sex), one.sex) for one, part in parts.items()),
    )
    provisional = any(part.provisional for part in parts.values())
    is_stale = provisional and _repeats_population(counts, _counts(prepared, year - 1, whose[0]))
    stale = caveat("the population is that of an earlier year") if is_stale else None
    mortality = Mortality(
        file.name,
        file.kind,
        population.starts,
        deaths.regroup(counts.starts.searchsorted(population.starts)),
        population.people,
        population.source,
        provisional,
        join_flags(PROVISIONAL if provisional else None, stale, population.flag),
        counts.says_open or population.starts[-1] < counts.starts[-1],
        interpolated=population.interpolated,
        findings=population.findings,
    )
    return _with_open_band(mortality)


def _with_open_band(mortality: Mortality) -> Mortality:
    if not mortality.is_complete:
        return mortality.open_at(USUAL_OPEN_AGE)
    return mortality.open_at(OLDEST_BAND).with_sound_end()


def _repeats_population(counts: Counts, before: Counts | None) -> bool:
    if before is None or not np.array_equal(before.starts, counts.starts):
        return False
    known = ~np.isnan(counts.population + before.population)
    return bool(known.any() and (counts.population == before.population)[known].all())


def _counts(prepared: PreparedFile, year: int, people: People) -> Counts | None:
    rows = prepared.table(year, people)
    return counts_of(rows, prepared.file.left_out) if rows else None


def _population(
    prepared: PreparedFile, year: int, people: People, parts: list[Counts], files: list[PreparedFile]
) -> Population:
    given = reduce(add, (part.population for part in parts))
    own = Population(parts[0].starts, given, None if np.isnan(given).all() else prepared.file.name)
    everyone = sum(part.everyone for part in parts)
    if np.isnan(everyone) and (totals := prepared.table(year, people)) and len(parts) > 1:
        everyone = float(np.fmax.reduce(totals["population"]))
    deaths = sum(np.nansum(part.shown + part.hidden_most / 2) for part in parts)
    has_row = reduce(and_, (part.has_row for part in parts))
    return completed_population(Need(year, people, prepared, own, deaths, everyone, has_row), files)


def _at_each_age(counts: Counts, population: Population, sex: str) -> Floats:
    """The population in the deaths' own bands, which may be finer than any file's."""
    if len(population.starts) == len(counts.starts) or not counts.hidden_most.any():
        return population.people
    spread = spread_by_age(population.people, population.starts, counts.starts, sex)
    return np.where(np.isnan(counts.population), spread, counts.population)


def _disagreement(chosen: Mortality, other: Mortality, label: str) -> list[Finding]:
    if not len(shared := np.intersect1d(chosen.starts, other.starts)):
        return []
    used, unused = chosen.in_bands(shared), other.in_bands(shared)
    # Deaths differ only by what their bounds cannot explain.
    gaps = {
        "deaths": np.maximum(used.deaths.least - unused.deaths.most, unused.deaths.least - used.deaths.most),
        "population": np.abs(used.population - unused.population),
    }
    totals = {"deaths": used.deaths.counts.sum(), "population": np.nansum(used.population)}
    # Summed over bands, so that differences which cancel in the total still count.
    return [
        disagreement(quantity, chosen.source, other.source, apart / max(totals[quantity], 1), label)
        for quantity, gap in gaps.items()
        if (apart := np.nansum(gap.clip(min=0))) >= 1
    ]


def _lacking_population(chosen: Mortality, year: int, people: People, files: list[PreparedFile]) -> Finding:
    wanted = "a table of its population by year, place, sex and age"
    file = next(one.file for one in files if one.file.name == chosen.source)
    if (people.is_nation or people.place in AREAS) and file.pooled_years == 1 and not file.is_of_some_people:
        name = (
            NATIONAL_FILE
            if people.is_nation
            else STATE_FILES[0]
            if people.race != ALL
            else " or ".join(STATE_FILES)
        )
        wanted = f"the Census Bureau's estimates that cover {year} ({name})"
    if chosen.kind == "hmd_deaths":
        wanted = f"HMD's exposures (Exposures_1x1.txt), or {wanted}"
    elif chosen.kind == "wonder" and chosen.population_source:
        wanted += ", or export again in ten-year age groups with Show Zero Values and Show Suppressed"
    lacking = np.isnan(chosen.population)
    ages = "any age" if lacking.all() else band_names(chosen.starts, lacking)
    whose = year if people.is_nation else f"{people.group} in {year}"
    message = f"No life table from these deaths for {whose}: there is no population at {ages}. Add {wanted}."
    return Finding("warning", "no_population", message, chosen.source)
