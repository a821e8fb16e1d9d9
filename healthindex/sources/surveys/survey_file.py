"""One year's rows of a user's survey, with its settings and the record of how it is being read."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from healthindex.errors import Finding, Severity
from healthindex.findings import Findings
from healthindex.schemas.dimensions import SEX, SUBGROUPS
from healthindex.schemas.persons import CONDITIONS
from healthindex.sources.surveys import value_labels
from healthindex.sources.surveys.answers import ITEM_NAMES
from healthindex.sources.surveys.items import YES_OR_NO
from healthindex.sources.surveys.recognise import named_column, require_rows, years_of_rows
from healthindex.sources.surveys.spec import DAYS_OF_ILLNESS, OTHER_ANSWERS, PERSON_ID, SurveySpec
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.labels import label_key
from healthindex.tables.reading import read_table
from healthindex.tables.roles import IGNORE, Roles

# A few such answers are slips. More suggest another coding, which would make the other rows wrong too.
_MOST_STRAYS = 0.01


class SurveyFile:
    """Raises DataError with every column that the settings name and the file lacks."""

    def __init__(self, name: str, spec: SurveySpec, source: ByteSource, year: int) -> None:
        self.name, self.spec, self.year, self.findings = name, spec, year, Findings()
        self.table = read_table(source, options=spec.read_options)
        require_rows(self.table)
        # The table's column for each setting, item, subgroup and condition that the user named.
        self.named = self._named_columns()
        ignored = spec.columns.get(IGNORE, [])
        items = {role: column for role, column in self.named.items() if role in (*ITEM_NAMES, SEX.name)}
        self.roles = Roles(self.table, ITEM_NAMES | {SEX.name: SEX.column_names}, {IGNORE: ignored, **items})
        # A column that has a role is never taken for another by its name.
        self.roles.ignored.update(self.named.values())
        self._blank_unknown_codes()
        if self.table.value_labels:
            self.table = value_labels.with_labels(self.table, self._label_rules())
        # Every year's rows, for what must be the same in all.
        self.whole = self.table
        if column := self.use("year"):
            self.table = self.table.select(years_of_rows(self.table, column) == year)
        self.roles.table = self.table

    def _named_columns(self) -> dict[str, str]:
        spec = self.spec
        design = {"year": spec.year, "weight": spec.weight, "stratum": spec.stratum, "psu": spec.psu}
        given: Mapping[str, object] = {**design, **spec.columns, **spec.subgroups, **spec.conditions}
        found: dict[str, str] = {}
        for role, name in given.items():
            if isinstance(name, str) and role != IGNORE:
                with self.findings.gathering():
                    found[role] = named_column(self.table, self.name, role, name)
        # Anything may be a subgroup as well, such as the strata.
        answers = [
            role for role in found if role not in (*spec.subgroups, "year", "stratum", "psu", PERSON_ID)
        ]
        for at, role in enumerate(answers):
            for twin in (other for other in answers[:at] if found[other] == found[role]):
                self.note("error", f"{twin} and {role} both name the column {found[role]}. Mend one.")
        self.findings.stop_on_errors()
        return found

    def _blank_unknown_codes(self) -> None:
        blanked = {}
        for role, codes in self.spec.unknown_codes.items():
            usual = self.roles.peek(role) if role in (*ITEM_NAMES, SEX.name) else None
            if (column := self.named.get(role) or usual or self.table.find(role)) is None:
                self.note("error", f"unknown_codes has {role}, which is no item, subgroup or column.")
                continue
            rows, texts = self.table.coded(column)
            unknown = {label_key(str(code)) for code in codes}
            is_unknown = np.array([*(label_key(text) in unknown for text in texts), False])[rows]
            blanked[column] = self.table.saved[column].astype(object).mask(is_unknown)
        self.findings.stop_on_errors()
        self.table = replace(self.table, saved=self.table.saved.assign(**blanked))

    def _label_rules(self) -> dict[str, value_labels.Rule]:
        """For each column whose codes could mean something else, whether it is named or has a usual name."""
        spec = self.spec
        answers = value_labels.ITEM_RULES | {SEX.name: value_labels.of_sexes}
        others: dict[str, value_labels.Rule] = {
            **dict.fromkeys((*SUBGROUPS, *spec.subgroups, spec.place or "place"), value_labels.of_groups),
            **dict.fromkeys((*DAYS_OF_ILLNESS, *OTHER_ANSWERS), value_labels.of_counts),
            **dict.fromkeys(
                (*CONDITIONS, *spec.conditions, "disability", "hospitalized"),
                partial(value_labels.of_item, YES_OR_NO),
            ),
        }
        found = [(self.named.get(role) or self.table.find(role), rule) for role, rule in others.items()]
        found += [(self.roles.peek(role), rule) for role, rule in answers.items()]
        return {column: rule for column, rule in found if column and column != self.named.get("year")}

    def use(self, role: str) -> str | None:
        """The column that the user named for the role, if any, which now counts as used."""
        self.roles.use(role, column := self.named.get(role))
        return column

    def setting(self, key: str) -> str:
        """How the user would name a column."""
        return f'{key} = "NAME" under [surveys.{self.name}.columns]'

    def note(self, severity: Severity, message: str, check: str = "survey_setting") -> None:
        self.findings.append(Finding(severity, check, f"[surveys.{self.name}] {message}", self.table.name))

    def refuse(self, role: str, column: str, strays: np.ndarray, allowed: str, *, told: bool = False) -> None:
        """Answers that are not allowed count as unknown if they are few. If `told`, a warning is out."""
        too_many = strays.sum() > _MOST_STRAYS * len(self.table)
        if too_many or not told:
            outcome = "Recode the column" if too_many else "It counts as unknown. Mend it"
            message = (
                f"This is no answer to {role}. {outcome}, or list codes that mean unknown under "
                f"[surveys.{self.name}], as in unknown_codes = {{{role} = [77, 99]}}."
            )
            severity: Severity = "error" if too_many else "warning"
            self.findings += self.table.findings(
                strays, column, "answer", message, allowed, severity=severity
            )

    def coded(self, column: str, values: Mapping[str, object], dtype: str) -> pd.Series:
        """Each row's value by its text; unknown for a text that is not listed."""
        rows, texts = self.table.coded(column)
        return pd.Series(pd.array([*map(values.get, texts), None], dtype=dtype).take(rows))

    def among(self, column: str, wanted: list[str]) -> np.ndarray:
        return self.table.text(column).isin(wanted).to_numpy()
