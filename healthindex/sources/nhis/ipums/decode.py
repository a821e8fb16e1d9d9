"""One variable's codes as meanings, each checked against its label where there is one."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from healthindex.errors import Finding
from healthindex.findings import LISTED_REPEATS, capped
from healthindex.sources.nhis.ipums.blocks import FIRST_WORD_CODE
from healthindex.sources.nhis.ipums.variables import NUMBER, IpumsVariable, Scale, number_in


class Column(NamedTuple):
    """A variable as the extract has it."""

    file: str
    name: str
    codes: np.ndarray
    lines: np.ndarray
    labels: dict[float, str]

    def finding(self, row: int, check: str, message: str, allowed: str | None = None) -> Finding:
        code = self.codes[row]
        shown = "" if np.isnan(code) else self.labels[code] if code <= FIRST_WORD_CODE else f"{code:.15g}"
        return Finding("error", check, message, self.file, int(self.lines[row]), self.name, shown, allowed)

    def findings(
        self, mask: np.ndarray, check: str, message: str, allowed: str | None = None
    ) -> list[Finding]:
        rows = np.flatnonzero(mask)
        return capped(
            [self.finding(row, check, message, allowed) for row in rows[:LISTED_REPEATS]], len(rows)
        )


def decode(variable: IpumsVariable, column: Column) -> tuple[pa.Array | None, list[Finding]]:
    """Meanings as text, or a weight as numbers. None, with the reason, for a variable that cannot be read."""
    if not variable.scales:
        faults = column.findings(column.codes < 0, "code", "This is no weight.", "a number, 0 or more")
        return pa.array(column.codes, from_pandas=True), faults
    if not column.labels and not any(answer.codes for answer in variable.scales[0]):
        return None, [_needs_labels(column, "Its codes are known only by their labels")]
    which, codes = pd.factorize(column.codes)
    readings = [
        [_meaning(scale, code, column.labels.get(code)) for code in codes] for scale in variable.scales
    ]
    sound = {tuple(meanings) for meanings in readings if None not in meanings}
    if len(sound) > 1:
        return None, [_needs_labels(column, "IPUMS has renumbered its codes, and these fit either numbering")]
    if not sound:
        scale, meanings = min(
            zip(variable.scales, readings, strict=True), key=lambda each: each[1].count(None)
        )
        wrong = [code for code, meaning in zip(codes, meanings, strict=True) if meaning is None]
        return None, _faults(column, scale, wrong)
    notes = []
    if not (variable.confirmed or column.labels):
        message = (
            f"Its codes are unconfirmed, and it has no labels to check them by. They are taken to be "
            f"{_listing(variable.scales[0])}. Compare that with IPUMS's page on it."
        )
        notes.append(Finding("warning", "unconfirmed_codes", message, column.file, field=column.name))
    texts = pa.array([meaning or None for meaning in sound.pop()], pa.string())
    return texts.take(pa.array(which, mask=which < 0)), notes


def _meaning(scale: Scale, code: float, label: str | None) -> str | None:
    """Empty for an unknown answer; None for a code that is not listed, or whose label says otherwise."""
    if answer := next((answer for answer in scale if answer.holds(code)), None):
        if label and not answer.fits(code, label):
            return None
        return str(int(code)) if answer.meaning == NUMBER else answer.meaning
    if not label:
        return None
    # A code that IPUMS has added, or a label in place of a code, goes by the label alone.
    meanings = {each.meaning for each in scale if each.meaning != NUMBER and each.fits(code, label)}
    if code <= FIRST_WORD_CODE and (number := number_in(label)) is not None:
        meanings |= {str(number) for each in scale if each.meaning == NUMBER and each.holds(number)}
    return meanings.pop() if len(meanings) == 1 else None


def _faults(column: Column, scale: Scale, wrong: list[float]) -> list[Finding]:
    labelled = [code for code in wrong if code in column.labels and code > FIRST_WORD_CODE]
    findings = [
        column.finding(
            int(np.argmax(column.codes == code)),
            "ipums_label",
            f"This code is labelled {column.labels[code]!r}, which is not what healthindex takes it to mean. "
            "Use the extract as IPUMS delivered it, or leave this variable out.",
            _listing(scale),
        )
        for code in labelled[:LISTED_REPEATS]
    ]
    unlisted = np.isin(column.codes, [code for code in wrong if code not in labelled])
    return findings + column.findings(unlisted, "code", "This is not one of IPUMS's codes.", _listing(scale))


def _listing(scale: Scale) -> str:
    """As in `1 (male), 2 (female), 7-9 (unknown)`."""

    def runs(codes: tuple[range, ...]) -> str:
        return " ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in codes)

    return ", ".join(f"{runs(answer.codes)} ({answer.words})".lstrip() for answer in scale)


def _needs_labels(column: Column, reason: str) -> Finding:
    message = f"{reason}, so it is not read. Put the extract's codebook (.xml) beside it."
    return Finding("warning", "ipums_label", message, column.file, field=column.name)
