"""All that the rest of the package may know about a source of data. Importing this must stay quick."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from healthindex.errors import UsageError
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.whole_bands import WholeBands
from healthindex.findings import Findings
from healthindex.schemas.dimensions import DIMENSIONS, Dimension
from healthindex.schemas.persons import CONDITIONS, PACKED, SURVEY_PERSONS
from healthindex.schemas.table import Column, Table
from healthindex.settings import Settings
from healthindex.tables.byte_sources import ByteSource

if TYPE_CHECKING:
    import pandas as pd

# Generated files carry this text in their first 64 KiB, so a copy of one is still known for what it is.
SYNTHETIC_MARK = "SYNTHETIC-DATA"
# In a file's `details`, what its reader has put by for each year. A year's worker is sent only its own.
BY_YEAR = "by_year"


@dataclass(frozen=True)
class InputFile:
    """A recognised file. Small and picklable, so it can be sent to a worker."""

    source: ByteSource
    # The name of the DataSource that reads it, or `cohort`.
    family: str
    kind: str
    description: str
    years: tuple[int, ...]
    # A population file or a layout program serves other files and starts no year by itself.
    supporting: bool = False
    synthetic: bool = False
    # What the reader learnt while recognising the file and needs again to read it.
    details: Mapping[str, object] = field(default_factory=dict)
    # Gives, once, what its source's `read_file` makes of it. Set only in the process that will build it.
    read_ahead: Callable[[], Any] | None = field(default=None, compare=False)


@dataclass
class Built:
    """Rows for the warehouse by table name, what was found on the way, and the records in each file."""

    tables: dict[str, Any] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)
    row_counts: dict[str, int] = field(default_factory=dict)


class RemoteFile(NamedTuple):
    year: int
    kind: str
    # Under the base address. Where the exact one is unconfirmed there are several, to be tried in order.
    paths: tuple[str, ...]


class Questionnaire(NamedTuple):
    """The years from `first_year` until the next questionnaire, whose answers can be compared."""

    name: str
    first_year: int
    # The column of `persons` from which Chiang's index takes time ill, if any.
    illness_days: str | None = None
    asks_conditions: bool = False


class SeriesBreak(NamedTuple):
    """A row of `series_breaks`: numbers before `year` cannot be compared with those from it on."""

    year: int
    kind: str
    value_before: str
    value_after: str
    indicator: str | None = None
    # Where only one group's series breaks, such as one condition's.
    subgroup: str | None = None


class Illness(NamedTuple):
    """The column of `persons` that counts days ill, and the days over which it counts them."""

    column: str
    recall_days: float


@dataclass(frozen=True)
class Survey:
    """What estimators need to know of a source whose build yields `persons`.

    Each person's row names their `design_period`, within which strata and PSUs are shared.
    """

    label: str
    questionnaires: tuple[Questionnaire, ...] = ()
    # Who is sampled.
    ages: AgeGroup = AgeGroup()  # noqa: RUF009 (immutable)
    # The lowest age that the files use to mean "this or older".
    top_coded_age: int | None = None
    # Weights of those picked for further questions. A column that only they answer takes these.
    subsample_weights: tuple[str, ...] = ()
    adjustment_bands: tuple[str, ...] = ("0-11", "12-17", "18-44", "45-64", "65-74", "75+")
    # Changes several years' persons in place so that they can be pooled, or raises EstimationError.
    # It also gets the user's condition on them, if any.
    reconcile_years: Callable[["pd.DataFrame", str | None], None] | None = None
    # A flag for every number from these years, read as one sample, or None.
    caveat: Callable[[list[int]], str | None] | None = None
    # For a survey of many places: those whose persons, if all are there, also give the nation's figures.
    nation: frozenset[str] = frozenset()
    stored_in: Table = SURVEY_PERSONS
    conditions: tuple[str, ...] = tuple(CONDITIONS)
    # The rest is for a user's own survey. Its subgroups are all stored, whichever the settings list.
    is_own: bool = False
    subgroups: tuple[Dimension, ...] = ()
    illness: Illness | None = None
    # Replicate weights are shared by all the places of a file.
    has_replicates: bool = False
    # Where ages are known only in bands.
    age_bands: WholeBands = WholeBands()  # noqa: RUF009 (immutable)

    def require_whole_bands(self, what: str, groups: Iterable[AgeGroup]) -> None:
        for group in groups:
            if band := self.age_bands.split_by(group):
                raise self.splitting_error(f"{group.label} in {what}", band)

    def splitting_error(self, what: str, band: AgeGroup) -> UsageError:
        return UsageError(
            f"{what} would split the age band {band.label}. {self.label} knows ages only in the bands "
            f"{self.age_bands}, so take each band whole or leave it out."
        )

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        """A subgroup with a usual name, such as region, may have the user's own levels."""
        return DIMENSIONS | {each.name: each for each in self.subgroups}

    @cached_property
    def own_columns(self) -> tuple[Column, ...]:
        """Those that the stored table has no column for, and keeps together as JSON."""
        return (
            *(each.column for each in self.subgroups if DIMENSIONS.get(each.name) != each),
            *(Column(name, "BOOLEAN", "A condition") for name in self.conditions if name not in CONDITIONS),
        )

    @cached_property
    def table(self) -> Table:
        """The persons as estimators and users see them: every column that can be named."""
        columns = {each.name: each for each in (*self.stored_in.columns, *self.own_columns)}
        return replace(self.stored_in, columns=tuple(columns[name] for name in columns if name not in PACKED))


@dataclass(frozen=True)
class DataSource:
    """One kind of yearly data. Its results are stored with `name` as their dataset."""

    name: str
    # As messages name its files: "NHIS" gives "NHIS files".
    label: str
    # Gets a file and every file found with it. Returns None for another source's file, and raises
    # DataError for one of its own that cannot be used.
    recognise: Callable[[ByteSource, list[ByteSource]], InputFile | None]
    # Gets a year and its files. Raises DataError with every finding, if any is an error.
    build: Callable[[int, list[InputFile], Settings], Built]
    survey: Survey | None = None
    # The stored tables without a dataset column that hold its rows and no other source's.
    own_tables: tuple[str, ...] = ()
    # Kinds of file that describe other files and hold no data.
    layout_kinds: tuple[str, ...] = ()
    downloads: Callable[[int], list[RemoteFile]] | None = None
    # Besides those at a change of questionnaire.
    other_breaks: tuple[SeriesBreak, ...] = ()
    # Paragraphs for the report's section on methods.
    methods: tuple[str, ...] = ()
    # Gets each of its files in the process that plans the run, whichever recognised it. It may keep bulky
    # `details` for a build in that process, and returns the file without them.
    keep_details: Callable[[InputFile], InputFile] = lambda file: file
    # The first step of `build` on one file, which a helper may take beforehand. See `InputFile.read_ahead`.
    read_file: Callable[[InputFile], object] | None = None

    @property
    def series_breaks(self) -> list[SeriesBreak]:
        redesigns = [
            SeriesBreak(after.first_year, "questionnaire", before.name, after.name)
            for before, after in pairwise(self.survey.questionnaires if self.survey else ())
        ]
        return [*redesigns, *self.other_breaks]
