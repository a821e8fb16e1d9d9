"""What the warehouse records about its numbers: their meaning, origin, history and breaks."""

from healthindex.schemas.indices import INDICES
from healthindex.schemas.table import Column, Table

_RUN_ID = Column("run_id", "INTEGER", "Joins to runs", required=True)
_PARTITION = Column("partition", "VARCHAR", "A year, or cohort:NAME", required=True)

INDICATORS = Table(
    "indicators",
    "What each indicator means.",
    key=("indicator",),
    columns=(
        Column("indicator", "VARCHAR", "Name in the indices table", required=True),
        Column("label", "VARCHAR", "Name in plain words", required=True),
        Column("unit", "VARCHAR", "Unit of the estimate", required=True),
        Column("definition", "VARCHAR", "How it is computed", required=True),
        Column("inputs", "VARCHAR", "What it is computed from", required=True),
        Column("decimals", "INTEGER", "Decimal places worth printing", required=True),
    ),
)

RUNS = Table(
    "runs",
    "One row a change to the warehouse.",
    key=("run_id",),
    columns=(
        Column("run_id", "INTEGER", "1 for the first run, and so on", required=True),
        Column("command", "VARCHAR", "run or remove", required=True),
        Column("started_at", "TIMESTAMP", "In UTC", required=True),
        Column("finished_at", "TIMESTAMP", "In UTC", required=True),
        Column("version", "VARCHAR", "Version of healthindex", required=True),
        Column("method_version", "VARCHAR", "Changes whenever the same inputs could give other numbers"),
        Column("settings", "VARCHAR", "The settings in force, as JSON", required=True),
        Column("data_dir", "VARCHAR", "The folder that was read"),
        Column("digest", "VARCHAR", "Hash of the folder and settings, to tell that nothing has changed"),
        Column("changed", "VARCHAR", "What was built or removed, joined by ', '", required=True),
        Column("failed", "VARCHAR", "Partitions that could not be built, and stay as they were"),
        Column("synthetic", "BOOLEAN", "The inputs were generated files", required=True),
    ),
)

RUN_INPUTS = Table(
    "run_inputs",
    "The files behind each partition that a run built.",
    columns=(
        _RUN_ID,
        _PARTITION,
        Column("file", "VARCHAR", "Path within data_dir; a.zip/b.csv for a member", required=True),
        Column("kind", "VARCHAR", "What the file was recognised as", required=True),
        Column("sha256", "VARCHAR", "Checksum, in hexadecimal", required=True),
        Column("row_count", "BIGINT", "Records read"),
    ),
)

PARTITIONS = Table(
    "partitions",
    "The units that are rebuilt as a whole: a year's NHIS and vital files, or a cohort.",
    key=("partition",),
    columns=(
        _PARTITION,
        Column("run_id", "INTEGER", "The run that last built it", required=True),
        Column("fingerprint", "VARCHAR", "Hash of inputs, settings and method; NULL once part is removed"),
    ),
)

VALIDATION_ISSUES = Table(
    "validation_issues",
    "Findings that stand: those of each stored partition, of a later attempt that failed, and of the "
    "last run's folder.",
    columns=(
        _RUN_ID,
        Column("partition", "VARCHAR", "A year, or cohort:NAME; NULL for the folder as a whole"),
        Column("year", "INTEGER", "The year concerned, if any"),
        Column("severity", "VARCHAR", "How grave it is", required=True, values=("error", "warning", "info")),
        Column("check_name", "VARCHAR", "The check that found it", required=True),
        Column("message", "VARCHAR", "What was found", required=True),
        Column("file", "VARCHAR", "The file, as in run_inputs"),
        Column("line", "BIGINT", "Line in the file"),
        Column("field", "VARCHAR", "Field or column"),
        Column("value", "VARCHAR", "The value found"),
        Column("allowed", "VARCHAR", "What is allowed there"),
        Column("count", "BIGINT", "Occurrences that this row stands for", required=True),
        Column("failed", "BOOLEAN", "From an attempt whose results were not published", required=True),
    ),
)

INDICES_HISTORY = Table(
    "indices_history",
    "Every row that indices has held. The macro indices_as_of(run) gives the table as a run left it.",
    key=(*INDICES.key, "from_run"),
    columns=(
        *INDICES.columns,
        Column("from_run", "INTEGER", "The run that put this row in indices", required=True),
        Column("until_run", "INTEGER", "The run that replaced or removed it; NULL while it stands"),
    ),
)

SERIES_BREAKS = Table(
    "series_breaks",
    "Where numbers before a year cannot be compared with those from that year on.",
    columns=(
        Column("dataset", "VARCHAR", "As in indices", required=True),
        Column("indicator", "VARCHAR", "NULL for every indicator of the dataset"),
        Column("sex", "VARCHAR", "NULL for every sex"),
        Column("year", "INTEGER", "First year after the break", required=True),
        Column(
            "kind",
            "VARCHAR",
            "What changes: the column questionnaire or life_table_source of indices, or a definition",
            required=True,
            values=("questionnaire", "life_table_source", "definition"),
        ),
        Column("value_before", "VARCHAR", "Its value before the break", required=True),
        Column("value_after", "VARCHAR", "Its value from this year on", required=True),
        Column("subgroup", "VARCHAR", "NULL for every subgroup"),
    ),
)

WAREHOUSE_INFO = Table(
    "warehouse_info",
    "One row that marks the file as a healthindex warehouse.",
    columns=(
        Column("format_version", "INTEGER", "Version of the tables' layout", required=True),
        Column("synthetic", "BOOLEAN", "Everything here comes from generated files", required=True),
    ),
)
