"""Where each place stands: against the mean of the others, and against each of them.

Places are sampled apart and their deaths are their own, so the stored errors are all that a test needs,
unless they share a survey's replicate weights.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from healthindex.estimators.contrasts import difference_error
from healthindex.estimators.flags import join_flags
from healthindex.indicators.definition import AGE_ADJUSTED
from healthindex.indicators.gaps import difference_rows
from healthindex.indicators.tabulate import Rows, labelled
from healthindex.schemas.comparisons import NO_PLACE, OTHER_PLACES, PLACES
from healthindex.schemas.dimensions import ALL
from healthindex.schemas.places import AREAS, NATION, PLACE, STATES
from healthindex.warehouse.compared_figures import Figure, grouped
from healthindex.warehouse.stored_dependence import StoredDependence

# Enough for the states and territories. The pairs of thousands of counties would fill the warehouse.
_MOST_PAIRED = 60


def peer_groups(figures: Sequence[Figure]) -> list[list[Figure]]:
    """Places that can be compared. A county is never set against a state, which may hold it."""
    own = [
        each
        for each in figures
        if each.place not in (NATION, NO_PLACE) and each.subgroup_type == ALL and each.se
    ]
    stored = {(each.dataset, each.year, each.indicator, each.sex) for each in own}
    best = (
        each
        for each in own
        if (each.dataset, each.year, each.indicator + AGE_ADJUSTED, each.sex) not in stored
        and (each.sex == ALL or (each.dataset, each.year, each.indicator, ALL) not in stored)
    )
    groups = grouped(
        best, lambda f: (f.dataset, f.year, f.indicator, f.sex, f.age_group, f.series, f.place in AREAS)
    )
    return [peers for peers in groups.values() if len(peers) > 1]


class Others(NamedTuple):
    """For each place: the unweighted mean of the others, its error, and its covariance with the place."""

    mean: np.ndarray
    se: np.ndarray
    covariance: np.ndarray

    def difference_error(self, se: np.ndarray) -> np.ndarray:
        return difference_error(se, self.se, self.covariance)


def mean_of_others(
    places: np.ndarray, estimate: np.ndarray, se: np.ndarray, covariance: np.ndarray | None = None
) -> Others:
    """Without `covariance`, the places are independent."""
    # Territories are set against the states' mean and are no part of it: one of them can move it far.
    counted = np.isin(places, list(STATES))
    counted |= counted.sum() < 2
    others = counted.sum() - counted

    def sum_of_others(values: np.ndarray) -> np.ndarray:
        return values[counted].sum() - np.where(counted, values, 0)

    shared = np.zeros(len(se))
    if covariance is not None:
        shared = (covariance - np.diag(np.diag(covariance)))[:, counted].sum(axis=1)
    variance = sum_of_others(se**2) + sum_of_others(shared) - np.where(counted, shared, 0)
    return Others(
        sum_of_others(estimate) / others, np.sqrt(np.maximum(variance, 0)) / others, shared / others
    )


def standing_rows(peers: Sequence[Figure], stored: StoredDependence) -> Iterator[Rows]:
    """The tests against the mean are one family, and each place's tests against the others are another."""
    estimate, se, survey, df = (
        np.array([getattr(each, name) for each in peers], dtype=float)
        for name in ("estimate", "se", "se_survey", "df")
    )
    places, flags = np.array([each.place for each in peers], dtype=object), [each.flag for each in peers]
    runs, first = np.array([each.run_id for each in peers]), peers[0]
    in_all = in_survey = None
    if stored.joins_places(first.dataset):
        in_all, in_survey, assumed = stored.among(peers)
        flags = [join_flags(flag, assumed) for flag in flags]

    def described(rows: Rows, own: np.ndarray, references: np.ndarray, se_survey: np.ndarray) -> Rows:
        who = {"place": places[own], "group": places[own], "reference": references, "run_id": runs[own]}
        return labelled(
            rows | who | {"se_survey": se_survey, "year": np.full(len(own), first.year)},
            **{name: getattr(first, name) for name in ("dataset", "indicator", "sex", "age_group")},
            kind=PLACES,
            subgroup_type=PLACE.name,
        )

    everyone = np.arange(len(peers))
    others = mean_of_others(places, estimate, se, in_all)
    rows = difference_rows(estimate, others.mean, others.difference_error(se), df, flags)
    of_survey = mean_of_others(places, estimate, survey, in_survey).difference_error(survey)
    yield described(rows, everyone, np.full(len(peers), OTHER_PLACES, dtype=object), of_survey)
    for at in everyone if len(peers) <= _MOST_PAIRED else ():
        own, rest = np.full(len(peers) - 1, at), np.delete(everyone, at)
        joined = [
            flags[at] if flags[other] is None else join_flags(flags[at], flags[other]) for other in rest
        ]
        error, of_survey = (
            difference_error(of[own], of[rest], np.zeros(len(own)) if shared is None else shared[own, rest])
            for of, shared in ((se, in_all), (survey, in_survey))
        )
        rows = difference_rows(estimate[own], estimate[rest], error, np.fmin(df[own], df[rest]), joined)
        yield described(rows, own, places[rest], of_survey)
