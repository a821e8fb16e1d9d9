"""A year's deaths and population for one sex, from whichever files give them."""

from dataclasses import dataclass, replace

import numpy as np

from healthindex.errors import Finding
from healthindex.estimators.arrays import Floats, Integers
from healthindex.estimators.flags import caveat, join_flags
from healthindex.estimators.life_table import band_label, bands_from
from healthindex.sources.vital.prepared import Columns, PreparedFile

PROVISIONAL = caveat("provisional mortality data")
UNKNOWN_DEATHS = "unknown_deaths"

_DEATHS_ORDER = ("deaths_table", "wonder", "hmd_deaths")
_POPULATION_ORDER = ("population_table", "census", "hmd_exposures")
# Revisions and unstated ages stay under the first; a wider gap than the second is another population.
_NEGLIGIBLE, _ANOTHER_POPULATION = 0.001, 0.05
_NATIONAL_DEATH_RATES = (0.004, 0.04)
_FEWEST_OF_ONE_SEX = 30e6
_MOST_UNSTATED = 0.05


@dataclass(frozen=True)
class Mortality:
    source: str
    kind: str
    starts: Integers
    deaths: Floats
    population: Floats
    population_source: str | None
    provisional: bool
    flag: str | None
    # What to report if these are the deaths that are used.
    findings: tuple[Finding, ...] = ()

    @property
    def is_complete(self) -> bool:
        return not np.isnan(self.population).any()


def choose_mortality(
    year: int, sex: str, files: list[PreparedFile]
) -> tuple[Mortality | None, list[Finding]]:
    holding = [(prepared, prepared.tables[year, sex]) for prepared in files if (year, sex) in prepared.tables]
    populations = [(prepared, rows) for prepared, rows in holding if prepared.file.kind in _POPULATION_ORDER]
    candidates, findings = [], []
    for prepared, rows in holding:
        if not prepared.file.has_deaths:
            continue
        if np.isnan(rows["deaths"]).any():
            findings.append(_unknown_deaths(prepared.file.name, year, rows))
        elif rows["unstated_share"][0] > _MOST_UNSTATED:
            message = (
                f"{year}, sex {sex}: {rows['unstated_share'][0]:.0%} of the deaths are in no age's row. "
                "That is too many to spread, so they are not used. Check that no rows were removed."
            )
            findings.append(Finding("warning", UNKNOWN_DEATHS, message, prepared.file.name))
        else:
            candidates.append(_with_population(_as_given(prepared, rows), populations, year, sex))
    if not candidates:
        return None, findings
    chosen, *others = sorted(candidates, key=_preference)
    findings += chosen.findings
    for other in others:
        findings += _disagreement(chosen, other, year, sex)
    if not chosen.is_complete:
        findings.append(_lacking_population(chosen, year))
    elif chosen.population.sum() < _FEWEST_OF_ONE_SEX:
        message = "The population is far below that of the United States, yet is stored as the year's."
        findings.append(Finding("warning", "small_population", message, chosen.source))
    return chosen, findings


def _preference(one: Mortality) -> tuple[object, ...]:
    """Whole before lacking, final before provisional, then by kind, finer bands, more deaths and name."""
    kind = _DEATHS_ORDER.index(one.kind)
    counted = round(one.deaths.sum())
    return not one.is_complete, one.starts[0], one.provisional, kind, -len(one.starts), -counted, one.source


def _as_given(prepared: PreparedFile, rows: Columns) -> Mortality:
    name, provisional = prepared.file.name, bool(rows["provisional"][0])
    stale = (
        caveat("the population is that of an earlier year") if rows["repeats_population"][:-1].all() else None
    )
    return Mortality(
        name,
        prepared.file.kind,
        rows["age_start"].astype(np.int64),
        rows["deaths"].astype(float),
        rows["population"].astype(float),
        None if np.isnan(rows["population"]).all() else name,
        provisional,
        join_flags(PROVISIONAL, stale) if provisional else None,
    )


def _with_population(
    given: Mortality, populations: list[tuple[PreparedFile, Columns]], year: int, sex: str
) -> Mortality:
    """Fill the bands that lack a population from the best file whose ages fit; the rest are only checked."""
    lacking = np.isnan(given.population)

    def preference(offer: tuple[PreparedFile, Columns]) -> tuple[object, ...]:
        file = offer[0].file
        own = given.kind == "hmd_deaths" and file.kind == "hmd_exposures"
        return not own, _POPULATION_ORDER.index(file.kind), -max(file.years), file.name

    offers, findings = [], []
    for prepared, rows in sorted(populations, key=preference):
        if not np.isin(given.starts, rows["age_start"]).all():
            continue
        people = np.add.reduceat(rows["population"], np.searchsorted(rows["age_start"], given.starts))
        if np.isnan(people).any():
            continue
        if _same_people(given, people):
            offers.append((prepared.file.name, people))
        else:
            message = f"Not used for {year}: its population is not the one that {given.source} describes."
            findings.append(Finding("warning", "other_population", message, prepared.file.name))
    if not (offers and lacking.any()):
        return replace(given, findings=tuple(findings))
    name, people = offers[0]
    for other, theirs in offers[1:]:
        if gap := _gap(people[lacking], theirs[lacking]):
            findings.append(_settled("population", name, other, gap, year, sex))
    source = name if lacking.all() else f"{given.source}; {name}"
    population = np.where(lacking, people, given.population)
    return replace(given, population=population, population_source=source, findings=tuple(findings))


def _same_people(given: Mortality, people: Floats) -> bool:
    """A national population must not complete the deaths of some smaller place."""
    known = ~np.isnan(given.population)
    if known.any():
        return abs(_gap(given.population[known], people[known])) < _ANOTHER_POPULATION
    lowest, highest = _NATIONAL_DEATH_RATES
    return lowest * people.sum() < given.deaths.sum() < highest * people.sum() * (1 + given.starts[0] / 20)


def _gap(used: Floats, other: Floats) -> float:
    """By what fraction the other's total differs; 0 within rounding."""
    difference = other.sum() - used.sum()
    return float(difference / max(used.sum(), 1)) if abs(difference) >= 1 else 0.0


def _disagreement(chosen: Mortality, other: Mortality, year: int, sex: str) -> list[Finding]:
    shared = np.intersect1d(chosen.starts, other.starts)
    findings = []
    for quantity in ("deaths", "population") if len(shared) else ():
        used, unused = (
            np.add.reduceat(getattr(one, quantity), np.searchsorted(one.starts, shared))
            for one in (chosen, other)
        )
        # Summed over bands, so that differences which cancel in the total still count.
        apart = np.nansum(np.abs(used - unused))
        if apart >= 1:
            findings.append(
                _settled(quantity, chosen.source, other.source, apart / max(np.nansum(used), 1), year, sex)
            )
    return findings


def _settled(quantity: str, used: str, other: str, gap: float, year: int, sex: str) -> Finding:
    size = f"{abs(gap):.2%}" if abs(gap) >= 0.0001 else "under 0.01%"
    message = f"{year}, sex {sex}: sources disagree on the {quantity} by {size}. {used} is used, not this."
    return Finding("warning" if abs(gap) > _NEGLIGIBLE else "info", "sources_disagree", message, other)


def _named_bands(starts: Integers, chosen: np.ndarray) -> str:
    names = [band_label(band) for band, wanted in zip(bands_from(starts), chosen, strict=True) if wanted]
    return "any age" if chosen.all() else ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")


def _unknown_deaths(name: str, year: int, rows: Columns) -> Finding:
    unknown = np.isnan(rows["deaths"])
    ages = "every age" if unknown.all() else _named_bands(rows["age_start"], unknown)
    words = " or ".join(sorted(set(map(str, rows["unknown"][unknown]))))
    message = (
        f"{year}, sex {rows['sex'][0]}: deaths at {ages} are unknown, since "
        f"cells are {words}. Such a cell is not zero, so these deaths are not used. Give national counts, "
        "grouped only by year, sex and age."
    )
    return Finding("warning", UNKNOWN_DEATHS, message, name, int(rows["line"][unknown].min()), "deaths")


def _lacking_population(chosen: Mortality, year: int) -> Finding:
    wanted = f"the Census Bureau's estimates that cover {year} (nc-estYYYY-agesex-res.csv)"
    if chosen.kind == "hmd_deaths":
        wanted = f"HMD's exposures (Exposures_1x1.txt), or {wanted}"
    elif chosen.kind == "wonder" and not np.isnan(chosen.population[:-1]).any():
        wanted += ", or export again with Show Totals and with age as the last grouping"
    ages = _named_bands(chosen.starts, np.isnan(chosen.population))
    message = f"No life table from these deaths for {year}: there is no population at {ages}. Add {wanted}."
    return Finding("warning", "no_population", message, chosen.source)
