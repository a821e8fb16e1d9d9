"""Persons bound to their survey design, with their columns as arrays."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from healthindex import findings
from healthindex.errors import EstimationError
from healthindex.estimators.age_groups import NO_UPPER_AGE, AgeGroup
from healthindex.estimators.arrays import Floats, Integers, Mask
from healthindex.estimators.flags import join_flags
from healthindex.estimators.replicates import ReplicateDesign
from healthindex.estimators.survey import Design, PsuTotals, SurveyDesign
from healthindex.findings import name_list
from healthindex.indicators.adjustment import Adjustment
from healthindex.schemas.dimensions import ADULTS, AGE_BAND, CHILDREN, SEX
from healthindex.schemas.persons import REPLICATE_SCALE, REPLICATE_WEIGHTS
from healthindex.schemas.places import NATION, PLACE
from healthindex.sources.declaration import Questionnaire, Survey
from healthindex.sources.registry import DEFAULT_SURVEY, SURVEYS
from healthindex.sources.surveys.packing import unpacked_replicates

# A table by sex and age has a row for male, female and unknown, and a column for each single age. Two more
# columns are for an unknown age: anybody's, and that of someone who was sampled as an adult.
SEX_CODES, SINGLE_AGES = 3, np.arange(NO_UPPER_AGE)
_RECODES_KEPT = 6

Recode = Callable[[np.ndarray], np.ndarray]


def design_of(persons: pd.DataFrame, *, warn: bool = True) -> SurveyDesign:
    """Strata are shared by the years of a design period, and distinct between periods and places."""
    if REPLICATE_SCALE in persons and persons[REPLICATE_SCALE].notna().any():
        return _replicate_design(persons)
    strata = persons["stratum"]
    for column in ("place", "design_period"):
        if column in persons and _varies(persons[column]):
            strata = strata.astype(str) + " of " + persons[column].astype(str)
    design = Design(strata, persons["psu"], warn=False)
    # Telephone surveys have strata of one person in most places. A row that leans on them has its own flag.
    if warn and design.lonely_strata and design.psu_count < len(persons):
        findings.warn(design.lonely_message())
    return design


def _varies(values: pd.Series) -> bool:
    """Quicker than counting the distinct values."""
    if values.head(1).isna().all():
        return bool(values.notna().any())
    return not (values == values.iloc[0]).to_numpy(dtype=bool, na_value=False).all()


def _replicate_design(persons: pd.DataFrame) -> ReplicateDesign:
    """Several years are one sample whose replicates go together by position, as in one file."""
    scales = persons[REPLICATE_SCALE].unique()
    replicates = unpacked_replicates(persons[REPLICATE_WEIGHTS]) if len(scales) == 1 else None
    if replicates is None:
        raise EstimationError(
            f"{name_list(map(int, persons['year'].unique()))} do not have the same number and kind of "
            "replicate weights, so they cannot be read as one sample. Ask for one year at a time."
        )
    # Pooling has divided the weights. Each list starts with the weight that its replicates go with.
    return ReplicateDesign(replicates[:, 0], replicates[:, 1:], scale=float(scales[0]))


def with_first_ages(persons: pd.DataFrame, survey: Survey) -> pd.DataFrame:
    """A band's first age stands for all of it. That is never stored, where it could pass for an exact age."""
    if not survey.age_bands:
        return persons
    rows, labels = pd.factorize(persons[AGE_BAND])
    first = np.array([*(AgeGroup.parse(label).start for label in labels), np.nan])[rows]
    return persons.assign(age=np.fmin(first, persons["age"].to_numpy(dtype=float, na_value=np.nan)))


class Sample:
    def __init__(
        self,
        persons: pd.DataFrame,
        design: SurveyDesign | None = None,
        survey: Survey = SURVEYS[DEFAULT_SURVEY],
        adjustment: Adjustment | None = None,
    ) -> None:
        self.persons, self.survey = with_first_ages(persons, survey), survey
        self.adjustment = adjustment or Adjustment.of(survey)
        self.adjustment_bands = self.adjustment.bands
        self.design = design or design_of(persons)
        # By `Grid.totals`, with the values and weights that were summed.
        self.kept_totals: dict[tuple, tuple[PsuTotals, Floats, Floats]] = {}
        self._numbers: dict[str, Floats] = {}
        self._known: dict[str, Mask] = {}
        self._recoded: dict[tuple[str, Recode], Floats] = {}
        self._coded: dict[str, tuple[Integers, list]] = {}
        self._covered: dict[tuple[str, ...], AgeGroup | None] = {}

    def numbers(self, column: str) -> Floats:
        """NaN where unknown; all NaN for a column that the persons lack."""
        if column not in self._numbers:
            self._numbers[column] = (
                self.persons[column].to_numpy(dtype=float, na_value=np.nan)
                if column in self.persons
                else np.full(len(self.persons), np.nan)
            )
        return self._numbers[column]

    def values(self, column: str) -> np.ndarray:
        """As `numbers`, except that a column of text stays text, with "" where it is unknown."""
        if not any(each.name == column and each.type == "VARCHAR" for each in self.survey.table.columns):
            return self.numbers(column)
        cells = self.persons.get(column, pd.Series(index=self.persons.index)).astype(object)
        return cells.where(self.known(column), "").to_numpy(dtype=str)

    def recoded(self, column: str, recode: Recode | None) -> Floats:
        """NaN where the column is unknown, whatever `recode` makes of that."""
        if recode is None:
            return self.numbers(column)
        if (key := (column, recode)) not in self._recoded:
            if len(self._recoded) == _RECODES_KEPT:
                del self._recoded[next(iter(self._recoded))]
            self._recoded[key] = np.where(self.known(column), recode(self.values(column)), np.nan)
        return self._recoded[key]

    def known(self, column: str) -> Mask:
        if column not in self._known:
            values = self.persons[column] if column in self.persons else self.numbers(column)
            self._known[column] = np.asarray(pd.notna(values))
        return self._known[column]

    def coded(self, column: str) -> tuple[Integers, list]:
        """Each person's position among the column's sorted values, or -1 if unknown; and those values."""
        if column not in self._coded:
            codes, labels = pd.factorize(self.persons[column], sort=True)
            self._coded[column] = codes, list(labels)
        return self._coded[column]

    def has(self, column: str, value: object) -> Mask:
        codes, labels = self.coded(column)
        return codes == (labels.index(value) if value in labels else len(labels))

    @cached_property
    def questionnaire(self) -> Questionnaire | None:
        """The one that these persons answered, where the survey has had several."""
        names = (
            list(self.persons["questionnaire"].head(1).dropna()) if "questionnaire" in self.persons else []
        )
        return next((each for each in self.survey.questionnaires if each.name in names), None)

    @property
    def illness_column(self) -> str | None:
        """Where the survey names the column that gives Chiang's index."""
        if self.survey.illness:
            return self.survey.illness.column
        return self.questionnaire.illness_days if self.questionnaire else None

    @cached_property
    def caveat(self) -> str | None:
        """What every number from these persons has to say: of their years, and of their files."""
        years = sorted(map(int, self.persons["year"].unique())) if "year" in self.persons else []
        of_files = self.persons["flag"].dropna().unique() if "flag" in self.persons else ()
        return join_flags(self.survey.caveat and self.survey.caveat(years), *of_files)

    def of_year_and_place(self, year: int, place: str) -> Mask:
        """The nation is everyone, whether or not its persons name their states."""
        members = self.numbers("year") == year
        if place == NATION and not self.survey.is_own:
            return members
        return members & self.has(PLACE.name, place)

    @cached_property
    def sex_codes(self) -> Integers:
        """0 male, 1 female, 2 unknown."""
        codes, labels = self.coded("sex")
        return np.array([*(SEX.names.index(label) for label in labels), 2])[codes]

    def looked_up(self, by_sex_and_age: Integers) -> Integers:
        """Each person's entry in a table by sex and age."""
        return by_sex_and_age.ravel()[self._sex_and_age]

    @cached_property
    def _sex_and_age(self) -> Integers:
        age = np.fmin(self.numbers("age"), NO_UPPER_AGE).astype(np.int64)
        age += (age == NO_UPPER_AGE) & self.sampled_as_adult
        return self.sex_codes * (NO_UPPER_AGE + 2) + age

    @cached_property
    def _subsample_weights(self) -> Floats:
        weights = np.full(len(self.persons), np.nan)
        for column in self.survey.subsample_weights:
            weights = np.where(np.isnan(weights), self.numbers(column), weights)
        return weights

    @cached_property
    def _in_no_subsample(self) -> Mask:
        return np.isnan(self._subsample_weights)

    @cached_property
    def sampled_as_adult(self) -> Mask:
        """Known to be 18 or over, even where the age is not."""
        return self.known("adult_weight") | (self.survey.ages.start >= ADULTS.start)

    @property
    def adult_weights(self) -> Floats:
        """For questions that only adults are asked; NaN for everyone else."""
        if "adult_weight" in self.survey.subsample_weights:
            return self.numbers("adult_weight")
        return np.where(
            self.sampled_as_adult | (self.numbers("age") >= ADULTS.start), self.numbers("weight"), np.nan
        )

    def weights_for(self, *columns: str) -> Floats:
        """The sample adult and child weights if only those persons answer one of the columns."""
        for column in columns:
            known = self.known(column)
            if known.any() and not (known & self._in_no_subsample).any():
                return self._subsample_weights
        return self.numbers("weight")

    def require_weights(self, members: Mask, weights: Floats) -> None:
        """Refuse a group that has children, or adults, for whom nobody in the subsample stands."""
        unweighted = members & np.isnan(weights) & (self.numbers("weight") > 0)
        age, year = self.numbers("age"), self.numbers("year")
        for people, file, half in (
            ("children", "sample child file (samchild)", age < ADULTS.start),
            ("adults", "sample adult file (samadult)", age >= ADULTS.start),
        ):
            if lacking := np.setdiff1d(year[unweighted & half], year[half & (weights > 0)]).tolist():
                raise EstimationError(
                    f"This uses a question put only to a subsample, and also selects {people}, who have no "
                    f"weight in it for {name_list(map(int, lacking))}. Add the {file} to the data folder and "
                    f"run again, or leave {people} out of --where."
                )

    def ages_covered(self, *columns: str) -> AgeGroup | None:
        """The ages that every year asked about, so that a question for adults is never labelled `all`."""
        if columns not in self._covered:
            is_asked = all(column in self.persons for column in columns)
            self._covered[columns] = self._ages_that_answered(columns) if is_asked else None
        return self._covered[columns]

    def _ages_that_answered(self, columns: tuple[str, ...]) -> AgeGroup | None:
        known = np.logical_and.reduce([self.known(column) for column in columns])
        covered: AgeGroup | None = self.survey.ages
        for dimension in filter(None, map(self.survey.dimensions.get, columns)):
            covered = covered and covered.overlap(dimension.ages)
        for rows, children, adults in self._years:
            answered = known & rows
            if covered is None or not answered.any():
                return None
            # A user's subset of the person file may hold no child, though the question is for everyone.
            for_everyone = (answered & self._in_no_subsample).any()
            for lacking, others in ((children, ADULTS), (adults, CHILDREN)):
                if covered and not (answered & lacking).any() and (lacking.any() or not for_everyone):
                    covered = covered.overlap(others)
        return covered and self.survey.age_bands.inside(covered)

    def age_groups(self, labels: Iterable[str]) -> list[AgeGroup]:
        """The settings' age groups, as nearly as a user's survey can tell their people apart."""
        groups = self.survey.age_bands.recut(map(AgeGroup.parse, labels))
        top = (self.survey.is_own and self.survey.top_coded_age) or NO_UPPER_AGE
        return [AgeGroup(each.start) if each.start <= top < each.end else each for each in groups]

    def narrowed_to(self) -> dict[str, str]:
        """For `sex` and `age_group`, the only half of the population that the persons are from, if so."""
        age = self.numbers("age")
        halves = {
            "sex": {"males": self.sex_codes == 0, "females": self.sex_codes == 1},
            "age_group": {"children": age < 18, "adults": age >= 18},
        }
        held = {label: [name for name, rows in two.items() if rows.any()] for label, two in halves.items()}
        return {label: names[0] for label, names in held.items() if len(names) == 1}

    @cached_property
    def _years(self) -> list[tuple[Mask, Mask, Mask]]:
        """Each year's persons, its children and its adults."""
        age, year = self.numbers("age"), self.numbers("year")
        is_pooled = year.min() < year.max()
        years = [year == each for each in np.unique(year)] if is_pooled else [np.ones(len(year), dtype=bool)]
        return [(rows, rows & (age < 18), rows & (age >= 18)) for rows in years]
