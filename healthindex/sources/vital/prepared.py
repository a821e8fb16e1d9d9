"""One vital-statistics file, checked and cut into years. Done once, however many years it holds."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from healthindex.errors import Finding
from healthindex.estimators.age_groups import NO_UPPER_AGE
from healthindex.sources.vital.checks import check_file
from healthindex.sources.vital.raw import VitalFile
from healthindex.transforms.vital import counts_by_band

OPEN_AGE = 85

_FILES_KEPT = 256

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class PreparedFile:
    file: VitalFile
    # By year, with None for those of the whole file.
    findings: dict[int | None, list[Finding]]
    # By year and sex, in order of age.
    tables: dict[tuple[int, str], Columns]

    def findings_of(self, year: int) -> list[Finding]:
        return [*self.findings.get(None, ()), *self.findings.get(year, ())]


@lru_cache(maxsize=_FILES_KEPT)
def prepare(file: VitalFile) -> PreparedFile:
    findings = defaultdict(list)
    for finding in (*file.findings, *check_file(file)):
        findings[finding.year].append(finding)
    if file.counts is not None:
        # A population file keeps its own ages, so that it can serve any bands.
        open_age = OPEN_AGE if file.has_deaths else NO_UPPER_AGE
        rows = counts_by_band(file.counts, open_age, absent_is_zero=file.absent_is_zero)
    else:
        rows = file.institutions if file.life_table is None else file.life_table
        assert rows is not None
        rows = rows.sort_values("age_start", kind="stable")
    columns = {name: rows[name].to_numpy() for name in rows.columns}
    tables = {
        (int(year), sex): {name: values[positions] for name, values in columns.items()}
        for (year, sex), positions in rows.groupby(["year", "sex"]).indices.items()
    }
    return PreparedFile(file, dict(findings), tables)
