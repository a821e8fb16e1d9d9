"""What a run did, and how to say it briefly."""

from dataclasses import dataclass, field
from pathlib import Path

from healthindex.errors import DataError, Finding
from healthindex.findings import Findings, name_list
from healthindex.pipeline.headline import Headlines
from healthindex.pipeline.units import TRANSIENT_CHECKS
from healthindex.sources.inventory import UNRECOGNISED

_OF_A_SURVEY = "Read as the survey "


@dataclass
class Outcome:
    warehouse: Path
    run_id: int | None = None
    built: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    report: Path | None = None
    headlines: Headlines = field(default_factory=Headlines)

    @property
    def errors(self) -> list[Finding]:
        return Findings(self.findings).errors

    @property
    def may_pass(self) -> bool:
        return any(error.check in TRANSIENT_CHECKS for error in self.errors)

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


def warning_lines(findings: list[Finding]) -> list[str]:
    """Warnings grouped by kind, except that every unused file is named."""
    return Findings(findings).warning_lines(in_full=[UNRECOGNISED])


def reading_lines(findings: list[Finding]) -> list[str]:
    """How each of the user's own surveys was read, once for all the years that were read alike."""
    own = (each for each in findings if each.check == "reading" and each.message.startswith(_OF_A_SURVEY))
    return list(dict.fromkeys(f"{each.file}: {each.message}" for each in own))
