"""What `calc life-table` prints of each group at each age."""

from collections.abc import Iterator, Sequence

import numpy as np

from healthindex.calc.life_table_groups import FaultyRowsError, Group
from healthindex.calc.life_table_health import Health, HealthTable
from healthindex.calc.life_table_stacks import Stack, alike, stacked, stacks_of
from healthindex.errors import DataError
from healthindex.estimators.arrays import Floats, Integers, Numbers, allowing_nan
from healthindex.estimators.life_table import LifeTable, band_of
from healthindex.estimators.quantities import Quantities, with_normal_intervals
from healthindex.estimators.remarks import GroupRemarks
from healthindex.estimators.sullivan import independent_variance, with_institutions

_BOUNDS = ("life_expectancy_least", "life_expectancy_most")
_PLAIN = ("death_probability", "survivors", "person_years")
_IN_ORDER = (
    "life_expectancy",
    "health_expectancy",
    "health_expectancy_survey_error_only",
    "health_expectancy_with_institutions",
    "health_expectancy_with_institutions_survey_error_only",
    *_BOUNDS,
    *_PLAIN,
)


class _ByAge:
    """Each quantity's estimates and variances, with a row for each age of any table and a column a group."""

    def __init__(self, stacks: list[Stack], groups: int) -> None:
        self._ages = np.unique([age for stack in stacks for age in stack.table.starts])
        self._shape = 2, len(self._ages), groups
        self._found: dict[str, Floats] = {}

    def put(
        self, name: str, groups: Integers, table: LifeTable, estimates: Floats, variances: Numbers = np.nan
    ) -> None:
        if name not in self._found:
            self._found[name] = np.full(self._shape, np.nan)
        cells = np.searchsorted(self._ages, table.starts), groups[:, None]
        self._found[name][0][cells], self._found[name][1][cells] = estimates, variances

    def quantities(self, ages: Sequence[float]) -> Iterator[Quantities]:
        for name in filter(self._found.__contains__, _IN_ORDER):
            for age, estimates, variances in zip(self._ages, *self._found[name], strict=True):
                if not ages or age in ages:
                    yield with_normal_intervals(f"{name}:{age}", estimates, np.sqrt(variances), lowest=0)


@allowing_nan
def life_table_quantities(
    groups: list[Group], healths: HealthTable | None, ages: Sequence[float], remarks: GroupRemarks
) -> list[Quantities]:
    """At these `ages`, or with none given at the start of every band."""
    stacks = list(stacks_of(remarks.each(dict(enumerate(groups)), lambda group: group.read()), remarks))
    found = _ByAge(stacks, len(groups))
    for stack in stacks:
        table, own = stack.table, remarks.among(stack.groups)
        if absent := [f"{age:g}" for age in ages if age not in table.starts]:
            own.refuse(
                True, f"No band starts at age {', '.join(absent)}. They start at {_listed(table.starts)}."
            )
        found.put("life_expectancy", stack.groups, table, table.expectancy(), table.mortality_variance())
        for name, values in (
            *zip(_BOUNDS, stack.bounds, strict=False),
            *((n, getattr(table, n)) for n in _PLAIN),
        ):
            found.put(name, stack.groups, table, values)
        if healths:
            for rows, same in alike(_health_of(stack, groups, healths, own), _kind_of_health):
                _put_health(found, Stack(stack.groups[rows], table.take(rows)), same, own.among(rows))
    return list(found.quantities(ages))


def _listed(ages: Integers) -> str:
    return ", ".join(map(str, ages))


def _health_of(
    stack: Stack, groups: list[Group], healths: HealthTable, remarks: GroupRemarks
) -> dict[int, Health]:
    def health(at: int) -> Health:
        try:
            return healths.of_group(groups[at].identity)
        except DataError as error:
            raise FaultyRowsError(error.findings) from None

    return remarks.each(dict(enumerate(stack.groups.tolist())), health)


def _kind_of_health(health: Health) -> bytes:
    return health.starts.tobytes()


def _put_health(found: _ByAge, stack: Stack, each: list[Health], remarks: GroupRemarks) -> None:
    whole, starts = stack.table, each[0].starts
    if len(stray := np.setdiff1d(starts[starts > whole.starts[0]], whole.starts)):
        message = (
            f"Health changes at age {_listed(stray)}, inside a band of the life table. Join those bands."
        )
        remarks.refuse(True, message)
        return
    table = whole.regroup(whole.starts[whole.starts >= starts[0]])
    band = band_of(table.starts, starts)
    health = Health(starts, **stacked(each, "mean", "se", "share_in_institutions", "health_in_institutions"))
    versions = {"health_expectancy": (health.mean, health.se)}
    if (share := health.share_in_institutions) is not None:
        everyone = with_institutions(health.mean, share, health.health_in_institutions)
        versions["health_expectancy_with_institutions"] = (everyone, (1 - share) * health.se)
    for name, (mean, se) in versions.items():
        years, of_survey = table.expectancy(mean[:, band]), independent_variance(table, starts, se)
        of_deaths = np.nan_to_num(table.mortality_variance(mean[:, band]))
        found.put(name, stack.groups, table, years, of_survey + of_deaths)
        if table.deaths is not None and not np.isnan(se).any():
            found.put(f"{name}_survey_error_only", stack.groups, table, years, of_survey)
