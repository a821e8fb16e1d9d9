"""Small partitions written as a run writes them, and plain DuckDB to look at the result."""

import tempfile
from pathlib import Path

import duckdb
import pandas as pd

from healthindex.warehouse.built_files import write_built
from healthindex.warehouse.publisher import publish_run
from healthindex.warehouse.state import InputRecord, Partition, RunRecord

HOSTILE_LABELS = [
    *("=cmd()", "+1+1", "-2+3", "@SUM(A1)", " =1", "{=1}", "a;=1", "http://example.invalid/"),
    *("<script>alert(1)</script>", "<r><t>x</t></r>", "'); DROP TABLE indices; --", 'é "b",\n100% \\.'),
]


def index(estimate, se=0.01, **changes):
    groups = dict.fromkeys(("sex", "age_group", "subgroup_type", "subgroup"), "all")
    return {"dataset": "nhis", "indicator": "halex_mean", **groups, "estimate": estimate, "se": se} | changes


def expectancy(estimate, source="deaths", **changes):
    fixed = {
        "dataset": "vital",
        "indicator": "life_expectancy",
        "age_group": "0",
        "life_table_source": source,
    }
    return index(estimate, se=None, **fixed) | changes


def person(person_id, **changes):
    design = {"questionnaire": "1997-2018", "design_period": "2016-2018", "stratum": 1, "psu": 1}
    return {"person_id": person_id, **design, "weight": 1000.0} | changes


def partition(beside, name, *, files=None, synthetic=False, findings=(), **tables):
    """`tables` are lists of rows, which take the partition's year unless they have their own."""
    folder = Path(tempfile.mkdtemp(dir=beside))
    year = {"year": int(name)} if str(name).isdigit() else {}
    for table, rows in tables.items():
        write_built(folder, table, pd.DataFrame([year | row for row in rows]))
    files = files or {f"{name}.dat": "a" * 64}
    inputs = [InputRecord(file, "nhis_person", sha256, 3) for file, sha256 in files.items()]
    return Partition(str(name), folder, f"print-{name}", synthetic, inputs, findings)


def publish(warehouse, *partitions, **run):
    return publish_run(warehouse, RunRecord(**run), partitions)


def rows(warehouse, sql):
    with duckdb.connect(warehouse, read_only=True) as connection:
        return connection.execute(sql).fetchall()


def edit(warehouse, sql):
    with duckdb.connect(warehouse) as connection:
        connection.execute(sql)
