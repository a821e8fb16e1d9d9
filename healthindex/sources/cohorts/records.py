"""A cohort's files as typed records: persons and states as codes, times as days."""

from dataclasses import dataclass, field

import pandas as pd

from healthindex.findings import Findings
from healthindex.sources.cohorts.files import CohortFile
from healthindex.sources.cohorts.spec import CohortSpec
from healthindex.tables.roles import Reading

# Illness episodes have these states.
EPISODE_STATES = ("well", "ill", "dead")
WELL, ILL = 0, 1
HEALTHY_NAMES = ("well", "healthy")
# Times closer than this, in days, differ only by how they were rounded when saved.
SAME_TIME = 1e-3
_TAKEN_FOR = {
    "spells": "spells",
    "episodes": "episodes of illness",
    "diary": "a daily diary",
    "panel": "panel visits",
    "enrolment": "a health plan's enrolment",
}


@dataclass
class Records:
    """Every span of time holds its start and not its end. A code of -1 stands for an empty cell."""

    spec: CohortSpec
    kind: str
    file: CohortFile
    # The file with what is known of each person; `file` itself unless another is given.
    person_file: CohortFile
    ids: pd.Index
    # Ordered by person and time, and indexed by position in `file`: person, start, and as the kind has
    # them, stop, state, next_state and plan. A diary's day and a visit's time are `start`.
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    # One for each of `ids`: `row` in `person_file`, and where they apply:
    # entry, exit, death_date, died, sex, birth.
    persons: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Death is the last state, whether or not anybody dies.
    states: tuple[str, ...] = ()
    plans: tuple[str, ...] = ()
    # The `by` columns: those that may change from row to row, and those that hold for a person.
    row_groups: dict[str, pd.Categorical] = field(default_factory=dict)
    person_groups: dict[str, pd.Categorical] = field(default_factory=dict)
    unit: str = "days"
    has_calendar: bool = False
    # 1 where the file's ends name the last day of a span, so that a day was added to them.
    last_day: int = 0
    birth_is_date: bool = False
    # Whether the file has a row for each move that a stay could have ended in.
    is_long: bool = False
    # The unit of the times that are numbers; None where all are dates.
    time_unit: str | None = None
    # A panel's visits that show only that the person was alive, as `rows` but with no state.
    alive_visits: pd.DataFrame | None = None
    admission_file: CohortFile | None = None
    # Indexed by position in `admission_file`: person, start, stop.
    admissions: pd.DataFrame | None = None

    @property
    def dead(self) -> int:
        return len(self.states) - 1

    def groups_of(self, spans: pd.DataFrame) -> dict[str, pd.Categorical]:
        """Each `by` column's value for spans that know their `person` and the `row` that they start from."""
        return {
            name: self.row_groups[name][spans["row"].to_numpy()]
            if name in self.row_groups
            else self.person_groups[name][spans["person"].to_numpy()]
            for name in self.spec.by
        }

    @property
    def files(self) -> list[CohortFile]:
        files = (self.file, self.person_file, self.admission_file)
        return list({id(file): file for file in files if file}.values())

    def readings(self) -> list[Reading]:
        """How each file was read."""
        taken_for = _TAKEN_FOR[self.kind] + (", with a row for each possible move" if self.is_long else "")
        taken_for += f", in {self.time_unit}" if self.time_unit else ""
        others = {id(self.person_file): "persons", id(self.admission_file): "admissions"}
        return [file.reading(taken_for if file is self.file else others[id(file)]) for file in self.files]

    @property
    def findings(self) -> Findings:
        return Findings(dict.fromkeys(finding for file in self.files for finding in file.findings))
