"""Which numbers differ between two runs, and why."""

import json
from functools import cache

import pandas as pd

from healthindex.database import Connection
from healthindex.errors import UsageError
from healthindex.schemas.indices import INDICES
from healthindex.warehouse.national_rows import WHOLE_HISTORY
from healthindex.warehouse.slices import partition_of

_KEY = ", ".join(INDICES.key)
_CHANGES = f"""
WITH history AS (SELECT * EXCLUDE (place), coalesce(place, '') AS place_key FROM ({WHOLE_HISTORY})),
     a AS (FROM history WHERE from_run <= $a AND coalesce(until_run > $a, true)),
     b AS (FROM history WHERE from_run <= $b AND coalesce(until_run > $b, true))
SELECT {_KEY},
    CASE WHEN a.run_id IS NULL THEN 'appeared'
         WHEN b.run_id IS NULL THEN 'vanished'
         WHEN a.estimate <> b.estimate THEN 'moved'
         WHEN (a.se, a.ci_low, a.ci_high, a.n, a.df, a.se_survey)
             IS DISTINCT FROM (b.se, b.ci_low, b.ci_high, b.n, b.df, b.se_survey) THEN 'precision'
         WHEN a.flag IS DISTINCT FROM b.flag THEN 'flag' END AS change,
    a.estimate AS estimate_before, b.estimate AS estimate_after, b.estimate - a.estimate AS difference,
    (b.estimate - a.estimate) / coalesce(nullif(a.se, 0), nullif(b.se, 0)) AS standard_errors,
    a.se AS se_before, b.se AS se_after, a.flag AS flag_before, b.flag AS flag_after,
    nullif(place_key, '') AS place,
    -- The runs that made the earlier and the later row; a row that is gone was last touched by its end.
    coalesce(CASE WHEN $a < $b THEN a.run_id ELSE b.run_id END, 0) AS earlier_run,
    CASE WHEN $a < $b THEN coalesce(b.run_id, a.until_run)
        ELSE coalesce(a.run_id, b.until_run) END AS later_run
FROM a FULL JOIN b USING (place_key, {_KEY})
WHERE change IS NOT NULL
ORDER BY change <> 'moved', abs(standard_errors) DESC NULLS LAST, change, place_key, {_KEY}"""


def choose_runs(connection: Connection, run_a: int | None, run_b: int | None) -> tuple[int, int]:
    runs = [run for (run,) in connection.execute("SELECT run_id FROM runs ORDER BY 1").fetchall()]
    for run in (run_a, run_b):
        if run is not None and run not in runs:
            raise UsageError(f"There is no run {run}. The runs are numbered {runs[0]} to {runs[-1]}.")
    run_b = runs[-1] if run_b is None else run_b
    if run_a is None and run_b == runs[0]:
        raise UsageError(f"Run {run_b} is the first, so there is no earlier run to compare it with.")
    return runs[runs.index(run_b) - 1] if run_a is None else run_a, run_b


def compare_runs(connection: Connection, run_a: int, run_b: int) -> pd.DataFrame:
    changes = connection.execute(_CHANGES, {"a": run_a, "b": run_b}).df()

    @cache
    def cause(dataset: str, year: int, earlier: int, later: int) -> str:
        partition = partition_of(connection, dataset, year)
        earlier = earlier or _last_build(connection, partition, min(run_a, run_b))
        return _cause(connection, partition, earlier, later)

    origins = changes[["dataset", "year", "earlier_run", "later_run"]].to_numpy().tolist()
    causes = pd.Series([cause(*origin) for origin in origins], dtype="str")
    shown = changes.drop(columns=["earlier_run", "later_run", "place"])
    return shown.assign(cause=causes, place=changes["place"])


def _last_build(connection: Connection, partition: str, until: int) -> int:
    sql = "SELECT coalesce(max(run_id), 0) FROM run_inputs WHERE partition = ? AND run_id <= ?"
    return connection.execute(sql, [partition, until]).fetchall()[0][0]


def _cause(connection: Connection, partition: str, earlier: int, later: int) -> str:
    if earlier == later:
        return "the life-table sources of other years changed"
    after = _provenance(connection, partition, later)
    if after["command"] == "remove":
        return f"removed in run {later}"
    if not earlier:
        return f"first built in run {later}, from {', '.join(after['files'])}"
    before = _provenance(connection, partition, earlier)
    causes = [
        *_file_changes(before["files"], after["files"]),
        *(
            f"{name} changed from {json.dumps(before['facts'].get(name), ensure_ascii=False)} "
            f"to {json.dumps(after['facts'].get(name), ensure_ascii=False)}"
            for name in sorted(before["facts"] | after["facts"])
            if before["facts"].get(name) != after["facts"].get(name)
        ),
    ]
    return "; ".join(causes) or f"built again in run {later} with the same files, settings and version"


def _provenance(connection: Connection, partition: str, run_id: int) -> dict:
    sql = "SELECT command, version, method_version, settings FROM runs WHERE run_id = ?"
    command, version, method, settings = connection.execute(sql, [run_id]).fetchall()[0]
    sql = "SELECT file, sha256, row_count FROM run_inputs WHERE run_id = ? AND partition = ? ORDER BY file"
    files = {file: rest for file, *rest in connection.execute(sql, [run_id, partition]).fetchall()}
    facts = {"healthindex version": version, "method version": method}
    facts |= _settings_that_bear_on(partition, json.loads(settings))
    return {"command": command, "files": files, "facts": facts}


def _settings_that_bear_on(partition: str, settings: dict) -> dict:
    """Leaves out the choice of years, and other cohorts' settings: they move none of these numbers."""
    cohort = partition.partition(":")[2]
    own = settings.pop("cohorts", {}).get(cohort, {})
    settings.pop("years", None)
    for survey, given in settings.pop("surveys", {}).items():
        settings |= {} if cohort else {f"surveys.{survey}.{name}": value for name, value in given.items()}
    named = settings | {f"cohorts.{cohort}.{name}": value for name, value in own.items()}
    return {f"setting {name}": value for name, value in named.items()}


def _file_changes(before: dict[str, list], after: dict[str, list]) -> list[str]:
    """A file that only has a new name or place is no change."""
    old_sums, new_sums = ({sha256 for sha256, _ in files.values()} for files in (before, after))
    changes = []
    for file in sorted(before | after):
        if file in before and file in after:
            (old_sum, old_rows), (new_sum, new_rows) = before[file], after[file]
            rows = f", rows {old_rows} -> {new_rows}" if old_rows != new_rows else ""
            if old_sum != new_sum:
                changes.append(f"{file} changed (SHA-256 {old_sum[:8]} -> {new_sum[:8]}{rows})")
        elif file in after and after[file][0] not in old_sums:
            changes.append(f"{file} was added")
        elif file in before and before[file][0] not in new_sums:
            changes.append(f"{file} is gone")
    return changes
