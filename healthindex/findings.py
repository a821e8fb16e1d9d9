"""The one collector of errors and warnings. It tells a repeated fault once, or a few times and a count."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from healthindex.errors import DataError, Finding, HealthIndexWarning

LISTED_REPEATS = 20
_WARNINGS_OF_A_KIND = 5


def warn(message: str) -> None:
    """Tell the user of a caveat on a result that still stands."""
    warnings.warn(message, HealthIndexWarning, stacklevel=3)


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back warnings of what the user is told in another way."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HealthIndexWarning)
        yield


def capped(findings: Sequence[Finding], total: int) -> list[Finding]:
    """The first repeats of one fault, then a count of the others."""
    listed = list(findings[:LISTED_REPEATS])
    if total > len(listed):
        first, more = listed[0], total - len(listed)
        message = f"{more:,} more rows have the same fault ({total:,} in all)."
        listed.append(
            Finding(
                first.severity,
                first.check,
                message,
                first.file,
                field=first.field,
                year=first.year,
                count=more,
            )
        )
    return listed


def name_list(names: Iterable[str | int]) -> str:
    """As in `1997-2018, 2020, cohort:plan`."""
    spans: list[list[str]] = []
    for name in sorted(map(str, names), key=lambda name: (not name.isdigit(), name.zfill(4))):
        if spans and name.isdigit() and spans[-1][-1] == str(int(name) - 1):
            spans[-1].append(name)
        else:
            spans.append([name])
    return ", ".join(f"{span[0]}-{span[-1]}" if len(span) > 2 else ", ".join(span) for span in spans)


def has_error(findings: Iterable[Finding]) -> bool:
    return any(finding.severity == "error" for finding in findings)


class Findings(list[Finding]):
    """Gathers every fault before any is raised, so that the user can mend them all at once."""

    @property
    def errors(self) -> list[Finding]:
        return [finding for finding in self if finding.severity == "error"]

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the findings of a DataError raised inside, and go on after the block."""
        try:
            yield
        except DataError as error:
            self.extend(error.findings)

    def of_year(self, year: int | None) -> "Findings":
        """Each finding once, with this year where it names none."""
        return Findings(dict.fromkeys(replace(finding, year=finding.year or year) for finding in self))

    def stop_on_errors(self, year: int | None = None) -> None:
        if self.errors:
            raise DataError(self.of_year(year))

    def issue_warnings(self) -> None:
        for finding in self:
            if finding.severity == "warning":
                warn(str(finding))

    def distinct(self) -> "Findings":
        """A fault in a file that serves many years is found by each, and is told once."""
        first: dict[Finding, Finding] = {}
        for finding in self:
            key = replace(finding, year=None) if finding.file else finding
            first[key] = key if key in first and first[key].year != finding.year else finding
        return Findings(first.values())

    def capped_by_kind(self) -> "Findings":
        """The first repeats of each check in each field and year, then a count of the others."""
        kinds = defaultdict(list)
        for finding in self:
            kinds[finding.year, finding.check, finding.field].append(finding)
        return Findings(finding for same in kinds.values() for finding in capped(same, len(same)))

    def warning_lines(self, in_full: Collection[str] = ()) -> list[str]:
        """The first few warnings of each check, then their number; all of them for the checks `in_full`."""
        kinds = defaultdict(list)
        for finding in self:
            if finding.severity == "warning":
                kinds[finding.check].append(finding)
        lines: list[str] = []
        for check, same in kinds.items():
            shown = same if check in in_full else same[:_WARNINGS_OF_A_KIND]
            lines += map(str, shown)
            if more := len(same) - len(shown):
                lines.append(
                    f"... and {more} more of the kind {check}; the table validation_issues has them all."
                )
        return lines
