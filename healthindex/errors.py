"""The faults that healthindex expects, and the findings that describe them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

Severity = Literal["error", "warning", "info"]

_FINDINGS_IN_MESSAGE = 50


@dataclass(frozen=True)
class Finding:
    """One thing found in an input: where it is, what is wrong and what is allowed."""

    severity: Severity
    check: str
    message: str
    file: str | None = None
    line: int | None = None
    field: str | None = None
    value: str | None = None
    allowed: str | None = None
    year: int | None = None
    count: int = 1

    def __str__(self) -> str:
        place = [self.file, f"line {self.line}" if self.line else None, self.field]
        where = ", ".join(part for part in place if part) or str(self.year or "")
        text = f"{where}: {self.message}" if where else self.message
        if self.value is not None:
            text += f" Found: {self.value!r}."
        if self.allowed:
            text += f" Allowed: {self.allowed}."
        return text


class HealthIndexError(Exception):
    """An expected fault. Its message says where, what and how to fix it."""

    exit_code = 1


class UsageError(HealthIndexError):
    """An argument, option or setting is wrong."""

    exit_code = 2


class DataError(HealthIndexError):
    """An input is wrong. `findings` holds every fault that was found."""

    def __init__(self, findings: str | Finding | Iterable[Finding]) -> None:
        if isinstance(findings, str):
            findings = Finding("error", "input", findings)
        self.findings = [findings] if isinstance(findings, Finding) else list(findings)
        errors = [finding for finding in self.findings if finding.severity == "error"] or self.findings
        lines = [str(finding) for finding in errors[:_FINDINGS_IN_MESSAGE]]
        if len(errors) > len(lines):
            lines.append(f"... and {len(errors) - len(lines)} more.")
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        # Errors cross process boundaries, where the default would rebuild one from its text.
        return type(self), (self.findings,), self.__dict__


class EstimationError(HealthIndexError):
    """A method has no valid answer for these data."""


class WarehouseError(HealthIndexError):
    """The warehouse cannot be opened, read or written."""


class HealthIndexWarning(UserWarning):
    """A result stands, with a caveat."""
