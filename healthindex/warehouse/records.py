"""What a run hands to the publisher."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from healthindex.errors import Finding


@dataclass(frozen=True)
class InputRecord:
    file: str
    kind: str
    sha256: str
    row_count: int | None = None


@dataclass(frozen=True)
class Partition:
    """A year ("2017") or a cohort ("cohort:NAME"), built or failed."""

    name: str
    # Holds <table>.parquet for each table built. None where the build failed: only findings are stored.
    folder: Path | None
    fingerprint: str = ""
    synthetic: bool = False
    inputs: Sequence[InputRecord] = ()
    findings: Sequence[Finding] = ()


@dataclass(frozen=True)
class RunRecord:
    data_dir: str | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    method_version: str | None = None
    # About no one partition: a file that was not recognised, say.
    findings: Sequence[Finding] = ()
    # Of the whole folder, for telling at once that nothing has changed.
    digest: str | None = None
    command: str = "run"
    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))
