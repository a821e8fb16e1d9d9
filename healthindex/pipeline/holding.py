"""Which years a damaged file holds back.

Such a file may not say what year it is of. A year waits when the file may be one of its own; the
others go ahead.
"""

import re
from collections import defaultdict
from dataclasses import replace

from healthindex.errors import Finding
from healthindex.pipeline.units import Unit
from healthindex.settings import SETTINGS_FILE
from healthindex.sources.inventory import Inventory
from healthindex.sources.registry import SURVEYS
from healthindex.warehouse.state import InputRecord

# A year by itself: the ends of a span, as in 1999-2019, say little about what the file holds.
_YEAR_IN_NAME = re.compile(r"(?<!\d)(?<!\d{4}-)(?:19|20)\d\d(?!\d|-\d{4})")


def _folder_of(name: str) -> str:
    """The folder that holds the file, or the archive that it is in."""
    return re.split(r"\.zip/", name, flags=re.IGNORECASE)[0].rpartition("/")[0]


class UnreadableFiles:
    """The inventory's faults, seen against what each stored partition was built from."""

    def __init__(self, inventory: Inventory, stored: dict[str, list[InputRecord]]) -> None:
        self._stored = stored
        self._survey_years: dict[str, set[int]] = defaultdict(set)
        for file in inventory.files:
            if file.family in SURVEYS and not file.supporting:
                self._survey_years[_folder_of(file.source.name)].update(file.years)
        self._findings = [self._escalated(finding) for finding in inventory.findings]
        self._errors = [finding for finding in self._findings if finding.severity == "error"]

    def _users(self, name: str | None) -> list[str]:
        """The stored partitions that were built from this file, or from a member of this archive."""
        return [
            partition
            for partition, records in self._stored.items()
            if any(f"{record.file}/".startswith(f"{name}/") for record in records)
        ]

    def _escalated(self, finding: Finding) -> Finding:
        if finding.severity != "warning" or not self._users(finding.file):
            return finding
        message = f"{finding.message} An earlier run did read it. Restore it, or take it out of the folder."
        return Finding("error", "no_longer_recognised", message, file=finding.file)

    def findings_for(self, years: tuple[int, ...]) -> list[Finding]:
        """A fault that is known to lie outside the chosen years does not fail the run."""
        return [
            replace(finding, severity="warning")
            if years and finding.severity == "error" and finding.year and finding.year not in years
            else finding
            for finding in self._findings
        ]

    def reason_to_hold(self, unit: Unit) -> Finding | None:
        suspects = [
            error
            for error in self._errors
            if unit.name in self._users(error.file)
            or unit.year in self._years_of(error)
            or (not self._years_of(error) and not self._users(error.file) and self._may_belong(error, unit))
        ]
        if not suspects:
            return None
        names = ", ".join(dict.fromkeys(str(error.file) for error in suspects))
        message = f"Not built, because it may need {names}. Mend that, or take it out of the folder."
        return Finding(
            "error", "held_back", message if unit.year else f"{unit.name}: {message}", year=unit.year
        )

    def _years_of(self, error: Finding) -> list[int]:
        return [error.year] if error.year else [int(year) for year in _YEAR_IN_NAME.findall(error.file or "")]

    def _may_belong(self, error: Finding, unit: Unit) -> bool:
        """A lost file may have come back damaged, under another name. A folder may be one year's."""
        beside = self._survey_years[_folder_of(error.file or "")]
        return error.file != SETTINGS_FILE and (bool(self._lost(unit)) or beside == {unit.year})

    def _lost(self, unit: Unit) -> list[InputRecord]:
        """Inputs of the stored build that the unit no longer has, under that name or another."""
        names = {file.source.name for file in unit.files}
        return [
            record
            for record in self._stored.get(unit.name, [])
            if record.file not in names and record.sha256 not in unit.checksums
        ]

    def notes_on_lost_files(self, unit: Unit) -> list[Finding]:
        if not (lost := self._lost(unit)):
            return []
        message = f"No longer in the folder, and used by the last build: {', '.join(r.file for r in lost)}."
        return [Finding("warning", "input_gone", message, year=unit.year)]
