"""The ways in which people are grouped. One entry here reaches the run, `estimate` and the report."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from healthindex.estimators.age_groups import AgeGroup
from healthindex.schemas.table import Column

ALL = "all"


class Level(NamedTuple):
    """One group: its name in the warehouse, its name for readers, and other words that files use for it."""

    name: str
    label: str
    words: tuple[str, ...] = ()


@dataclass(frozen=True)
class Dimension:
    """A column of `persons` whose values are groups of people."""

    name: str
    # As it reads in mid-sentence.
    label: str
    comment: str
    # Lowest first, where they are `ordered`.
    levels: tuple[Level, ...]
    ordered: bool = False
    # The order of charts, where it is not that of `levels`. The others are compared with the first.
    shown_order: tuple[str, ...] = ()
    # The level that a regression compares the others with, where it is not the first.
    baseline: str | None = None
    # Only these ages are put in a group.
    ages: AgeGroup = AgeGroup()  # noqa: RUF009 (immutable)
    # Other names that files give the column.
    column_words: tuple[str, ...] = ()
    # SQL on the other columns of `persons`, for a dimension that no file gives outright.
    sql: str | None = None
    # Whether a run stores its subgroups when the settings do not list any.
    stored_by_default: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(level.name for level in self.levels)

    @property
    def labels(self) -> dict[str, str]:
        """Each level's label, in the order of charts."""
        labels = {level.name: level.label for level in self.levels}
        return {name: labels[name] for name in self.shown_order or labels}

    @property
    def column_names(self) -> tuple[str, ...]:
        return (self.name, *self.column_words)

    @property
    def column(self) -> Column:
        return Column(self.name, "VARCHAR", self.comment, values=self.names, ordered=self.ordered)

    def level_of(self, word: str) -> str | None:
        """The level that a file means by this word, in any case; None for a word that is not known."""
        return self._levels_by_word.get(" ".join(word.casefold().split()))

    @cached_property
    def _levels_by_word(self) -> dict[str, str]:
        return {
            word.casefold(): level.name
            for level in self.levels
            for word in (level.name, level.label, *level.words)
        }


SEX = Dimension(
    "sex",
    "sex",
    "male or female",
    (
        Level("male", "Males", ("m", "men", "man", "boy", "1")),
        Level("female", "Females", ("f", "women", "woman", "girl", "2")),
    ),
    baseline="female",
    column_words=("gender",),
)
# Tables of totals have a third kind of row.
BOTH_SEXES = Level(ALL, "Both sexes", ("total", "both", "persons", "t", "b", "0"))
SEXES = (ALL, *SEX.names)

# Age has bands in place of levels: `estimators.age_groups` holds one, and `tables` reads a file's.
AGE_COLUMN_NAMES = (
    *("age_group", "age_groups", "age_band", "age", "ages", "age (years)", "age_years"),
    *("age_start", "start_age", "x"),
)
# The subgroup in which a user's survey keeps ages that it gives only in bands.
AGE_BAND = "age_band"
ADULTS, CHILDREN = AgeGroup(18), AgeGroup(0, 18)

_SUBGROUPS = (
    Dimension(
        "race_ethnicity",
        "race and ethnicity",
        "Hispanic origin and race",
        (
            Level("hispanic", "Hispanic"),
            Level("nh_white", "White, not Hispanic"),
            Level("nh_black", "Black, not Hispanic"),
            Level("nh_asian", "Asian, not Hispanic"),
            Level("nh_other", "Other, not Hispanic"),
            Level("nh_other_incl_asian", "Asian or other, not Hispanic"),
        ),
        shown_order=("nh_white", "nh_black", "nh_asian", "nh_other", "nh_other_incl_asian", "hispanic"),
        baseline="nh_white",
    ),
    Dimension(
        "region",
        "region",
        "Census region",
        tuple(Level(name, name.title()) for name in ("northeast", "midwest", "south", "west")),
    ),
    Dimension(
        "education",
        "education",
        "Highest level, at ages 25 and over",
        (
            Level("less_than_high_school", "Less than high school"),
            Level("high_school", "High school"),
            Level("some_college", "Some college"),
            Level("bachelor_or_more", "Bachelor's degree"),
        ),
        ordered=True,
        shown_order=("bachelor_or_more", "some_college", "high_school", "less_than_high_school"),
        ages=AgeGroup(25),
    ),
    Dimension(
        "income",
        "family income",
        "Family income as a percentage of the poverty line",
        (
            Level("under_100", "Below poverty line"),
            Level("100_199", "100–199% of poverty line"),
            Level("200_plus", "200%+ of poverty line"),
            # Before 1997 the files say only whether a family was under the line.
            Level("100_plus", "At or above poverty line"),
            Level("unknown", "Income not reported"),
        ),
        ordered=True,
        shown_order=("200_plus", "100_plus", "100_199", "under_100", "unknown"),
    ),
    Dimension(
        "marital_status",
        "marital status",
        "Adults; living with a partner counts as married",
        (
            Level("married", "Married"),
            Level("never_married", "Never married"),
            Level("formerly_married", "Formerly married"),
        ),
        ages=ADULTS,
        stored_by_default=False,
    ),
)

# What the column `subgroup_type` can name. Sex has a column of its own.
SUBGROUPS = {dimension.name: dimension for dimension in _SUBGROUPS}
DIMENSIONS = {SEX.name: SEX, **SUBGROUPS}
