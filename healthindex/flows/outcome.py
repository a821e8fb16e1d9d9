"""What a run did, and how to say it briefly."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from healthindex.errors import DataError, Finding
from healthindex.flows.plan import name_list
from healthindex.flows.units import PASSING_CHECKS
from healthindex.readers.inventory import UNRECOGNISED

_SHOWN_OF_A_KIND = 5


@dataclass
class Outcome:
    warehouse: Path
    run_id: int | None = None
    built: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    report: Path | None = None

    @property
    def errors(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.severity == "error"]

    @property
    def may_pass(self) -> bool:
        return any(error.check in PASSING_CHECKS for error in self.errors)

    def summary(self) -> str:
        failed = f" Failed, so not updated: {name_list(self.failed)}." if self.failed else ""
        if self.run_id:
            unchanged = f" Unchanged: {name_list(self.unchanged)}." if self.unchanged else ""
            published = f"Published {name_list(self.built)} to {self.warehouse} as run {self.run_id}."
            return published + unchanged + failed
        if self.errors:
            return f"Nothing was published, and {self.warehouse} is as it was.{failed}"
        return f"Nothing changed: {self.warehouse} is up to date."

    def raise_errors(self) -> None:
        if self.errors:
            error = DataError(self.findings)
            error.args = (f"{error}\n{self.summary()}",)
            raise error


def distinct(findings: Iterable[Finding]) -> list[Finding]:
    """A fault in a file that serves many years is found by each, and is told once."""
    first: dict[Finding, Finding] = {}
    for finding in findings:
        key = replace(finding, year=None) if finding.file else finding
        first[key] = key if key in first and first[key].year != finding.year else finding
    return list(first.values())


def warning_lines(findings: list[Finding]) -> list[str]:
    """The first few warnings of each kind, then their number. Every unused file is named."""
    kinds: dict[str, list[Finding]] = {}
    for finding in findings:
        if finding.severity == "warning":
            kinds.setdefault(finding.check, []).append(finding)
    lines: list[str] = []
    for check, same in kinds.items():
        shown = same if check == UNRECOGNISED else same[:_SHOWN_OF_A_KIND]
        lines += map(str, shown)
        if more := len(same) - len(shown):
            lines.append(
                f"... and {more} more of the kind {check}; the table validation_issues has them all."
            )
    return lines
