"""The people that `regress` fits: stored persons, or the rows of a user's table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from healthindex.analysis.stored_persons import columns_in, load_sample
from healthindex.calc.spare_columns import may_be_body_weight
from healthindex.errors import DataError, UsageError
from healthindex.estimators.survey import Design
from healthindex.findings import Findings, warn
from healthindex.indicators.measures import MEASURES
from healthindex.indicators.models import Observations
from healthindex.indicators.pooling import require_every_year
from healthindex.schemas.dimensions import AGE_BAND
from healthindex.schemas.indicator_names import did_you_mean
from healthindex.schemas.places import NATION
from healthindex.sources.registry import DEFAULT_SURVEY
from healthindex.tables.labels import group_labels, label_key
from healthindex.tables.reading import InputTable
from healthindex.tables.roles import Kind, Roles
from healthindex.tables.values import MISSING_WORDS
from healthindex.warehouse.where import rows_matching

_DESIGN = ("weight", "stratum", "psu")
# A model can name these indicators as it names a column.
_YES_OR_NO = {each.indicator.name: each for each in MEASURES if each.kind == "proportion"}
_TRUTH = {"true": 1.0, "false": 0.0}


class StoredPersons:
    def __init__(
        self,
        warehouse: str | Path,
        years: list[int],
        where: str | None,
        dataset: str = DEFAULT_SURVEY,
        place: str | None = NATION,
    ) -> None:
        self._sample = load_sample(warehouse, years, where, (), dataset, place)
        self._where_columns, self.caveat = columns_in(where, self._sample.survey), self._sample.caveat
        self._stored = {column.name: column for column in self._sample.survey.table.columns}
        for name in ("person_id", "dataset", "flag"):
            self._stored.pop(name, None)
        persons = self._sample.persons
        persons["male"] = persons["sex"].map({"male": 1.0, "female": 0.0})

    def has(self, name: str) -> bool:
        return not self._is_banded(name) and self._sample.ages_covered(name) is not None

    def _is_banded(self, name: str) -> bool:
        return name == "age" and bool(self._sample.survey.age_bands)

    def observations(
        self, variables: Sequence[str], survey: bool, *, all_adults: bool = False
    ) -> Observations:
        """With `all_adults`, those too young to have `education` stay in, at a level of their own."""
        sample = self._sample
        known = list(dict.fromkeys(["male", *self._stored, *_YES_OR_NO]))
        for name in (name.lower() for name in variables):
            if self._is_banded(name):
                raise UsageError(f"{sample.survey.label} knows ages only in bands. Use {AGE_BAND} for age.")
            if name not in known:
                raise UsageError(
                    f"persons has no column {name!r}.{did_you_mean(name, known)} "
                    f"Choose from: {', '.join(known)}."
                )
        names = [
            _YES_OR_NO[name].column if name in _YES_OR_NO else name for name in map(str.lower, variables)
        ]
        require_every_year(sample.persons.reindex(columns=dict.fromkeys(["year", *names])), names)
        data = pd.DataFrame({name: self._column(name.lower()) for name in variables})
        if all_adults and "education" in data:
            young = (sample.numbers("age") >= 18) & (sample.numbers("age") < 25)
            data["education"] = data["education"].cat.add_categories("under_25").mask(young, "under_25")
        members = sample.persons["in_domain"].to_numpy()
        weights = sample.weights_for(*names, *self._where_columns)
        if survey:
            sample.require_weights(members & data.notna().all(axis=1).to_numpy(), weights)
        return Observations(data, members, weights, sample.design if survey else None)

    def by_condition(self, everyone: Observations, conditions: Sequence[str]) -> dict[str, Observations]:
        sample = self._sample
        require_every_year(sample.persons, conditions)
        weights = sample.weights_for(*conditions)
        return {
            name: replace(everyone, members=sample.numbers(name) == 1, weights=weights) for name in conditions
        }

    def _column(self, name: str) -> np.ndarray | pd.Categorical:
        if name in _YES_OR_NO:
            return _YES_OR_NO[name].values(self._sample)
        if name == "male" or self._stored[name].type != "VARCHAR":
            return self._sample.numbers(name)
        # A model's first level is its reference.
        dimension = self._sample.survey.dimensions.get(name)
        baseline = dimension.baseline if dimension else None
        levels = list(dict.fromkeys(filter(None, [baseline, *self._stored[name].values])))
        return pd.Categorical(self._sample.persons[name], levels or None, ordered=self._stored[name].ordered)


@dataclass(frozen=True)
class UserTable:
    table: InputTable
    where: str | None
    weight: str | None
    stratum: str | None
    psu: str | None

    def has(self, name: str) -> bool:
        return name in (self.table.options.columns or ()) or self.table.find(name) is not None

    def _roles(self, variables: Sequence[str]) -> Roles:
        """Each variable of the model is a role too, so that `halex=score` serves a preset."""
        roles = Roles(self.table, dict.fromkeys(variables, ()) | {role: (role,) for role in _DESIGN})
        for role, name in zip(_DESIGN, (self.weight, self.stratum, self.psu), strict=True):
            roles.name(role, name or None)
        return roles

    def observations(
        self, variables: Sequence[str], survey: bool, *, all_adults: bool = False
    ) -> Observations:
        table, roles = self.table, self._roles(variables)
        columns = {
            name: roles.require(name) if roles.given(name) else table.require(name) for name in variables
        }
        roles.use("variables", *(column for name, column in columns.items() if not roles.given(name)))
        data = pd.DataFrame({name: self._column(column) for name, column in columns.items()})
        members = np.ones(len(table), dtype=bool) if self.where is None else self._matching(self.where, roles)
        roles.left_out(int((~members).sum()), "outside --where")
        roles.left_out(int((members & data.isna().any(axis=1)).sum()), "a variable is missing")
        weight, stratum, psu = (roles.find(role) if survey else None for role in _DESIGN)
        _ask_about_weights(roles, survey and not weight)
        roles.reading(f"persons {'of a survey' if survey else 'with equal weights'}").report()
        if not survey:
            return Observations(data, members)
        if not (weight or psu):
            raise UsageError("--method survey needs the table's design: give --weight, --stratum and --psu.")
        weights = table.numbers(weight) if weight else np.ones(len(table))
        faults = Findings(
            table.findings(~(weights >= 0), weight, "range", "This is not a weight.", "0 or more")
        )
        for column in filter(None, (stratum, psu)):
            empty = table.text(column, missing=MISSING_WORDS).isna()
            faults += table.findings(empty, column, "required", "Every row needs its stratum and PSU.")
        faults.stop_on_errors()
        strata = self._identifiers(stratum) if stratum else np.zeros(len(table), dtype=int)
        return Observations(
            data, members, weights, Design(strata, self._identifiers(psu) if psu else range(len(table)))
        )

    def _identifiers(self, column: str) -> np.ndarray:
        numbers, faults = self.table.numbers_as_written(column)
        return np.asarray(group_labels(self.table, column) if faults else [f"{n:.15g}" for n in numbers])

    def _column(self, column: str) -> np.ndarray | pd.Categorical:
        """Numbers, or levels. A column of numbers with a few words in it is a fault, not many levels."""
        numbers, faults = self.table.numbers_as_written(column)
        if not faults:
            return numbers
        text = self.table.text(column, missing=MISSING_WORDS)
        known = text.dropna()
        if known.str.lower().isin(_TRUTH).all():
            return text.str.lower().map(_TRUTH).to_numpy(float)
        if known.str.fullmatch(r"[-+]?[0-9.,' ]+").mean() > 0.5:
            raise DataError(faults)
        return pd.Categorical(text.map({label: label_key(label) for label in known.unique()}))

    def _matching(self, where: str, roles: Roles) -> np.ndarray:
        """The condition may spell a column as a formula does, or quote its name."""
        table = self.table
        words = [quoted or bare for quoted, bare in re.findall(r"""'[^']*'|"([^"]+)"|(\w+)""", where)]
        frame = table.frame.copy()
        for word in filter(None, words):
            if column := table.find(word):
                roles.use("where", column)
                numbers, faults = table.numbers_as_written(column)
                frame = frame.drop(columns=[name for name in frame if name.lower() == word.lower()])
                frame[word] = table.frame[column] if faults else numbers
        return rows_matching(frame, where)


def _ask_about_weights(roles: Roles, is_unweighted_survey: bool) -> None:
    """Least squares is unweighted by the user's choice; a survey's fit is not."""
    for column in roles.unused_of(Kind.WEIGHT, varying=True):
        if is_unweighted_survey:
            raise DataError(roles.question(column, "Give --weight {}."))
        if not may_be_body_weight(roles.table, column):
            warn(f"{column} seems to hold weights, but only --method survey --weight {column} uses them.")
