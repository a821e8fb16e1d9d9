import json
import subprocess
import sys

import pandas as pd
import pytest

import healthindex
from healthindex.errors import HealthIndexWarning, UsageError
from healthindex.warehouse.reading import read_persons
from healthindex.warehouse.where import rows_matching


def test_results_keep_every_digit_and_every_column(stored, cli):
    sql = "SELECT estimate, n, estimate FROM indices WHERE n = 3;"
    outcome = cli("query", sql, "--format", "json", "--warehouse", stored)
    assert json.loads(outcome.stdout) == [
        {"estimate": 0.1 + 0.2 + 0.56, "n": 3, "estimate_1": 0.1 + 0.2 + 0.56}
    ]
    assert outcome.stderr == ""
    frame = healthindex.query(
        "SELECT year FROM indices WHERE estimate = ?", parameters=[78.7], warehouse=stored
    )
    assert frame["year"].tolist() == [2016]


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("SHOW TABLES", "run_inputs"),
        ("DESCRIBE indices", "se_survey"),
        (
            "PIVOT (SELECT year, estimate FROM indices WHERE dataset = 'vital') ON year USING max(estimate)",
            "78.7",
        ),
        ("SELECT max(estimate) FROM indices_as_of(1)", "78.7"),
    ],
)
def test_every_kind_of_reading_works(sql, expected, stored, cli):
    assert expected in cli("query", sql, "--warehouse", stored).stdout


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM indices",
        "SELECT 1; DROP TABLE indices",
        "EXPLAIN ANALYZE DELETE FROM indices",
        "COPY indices TO 'out.csv'",
        "EXPLAIN ANALYZE COPY indices TO '{warehouse}' (FORMAT csv, USE_TMP_FILE false)",
        "EXPORT DATABASE 'out'",
        "ATTACH 'other.duckdb'",
        "SET enable_external_access = true",
        "FROM 'secret.csv'",
        "FROM read_text('secret.csv')",
        "FROM glob('*')",
        "SELEKT 1",
        "",
    ],
)
def test_query_changes_nothing_and_reaches_no_other_file(sql, warehouse, cli, monkeypatch):
    monkeypatch.chdir(warehouse.parent)
    (secret := warehouse.with_name("secret.csv")).write_text("name\nhidden\n")
    before = warehouse.read_bytes()
    outcome = cli("query", sql.format(warehouse=warehouse), "--warehouse", warehouse)
    assert (outcome.status, outcome.stdout) == (2, "")
    assert warehouse.read_bytes() == before
    assert set(warehouse.parent.iterdir()) == {warehouse, secret}


def test_extensions_are_never_fetched_or_loaded(stored):
    names = ("autoinstall_known_extensions", "autoload_known_extensions", "enable_external_access")
    sql = f"SELECT DISTINCT value FROM duckdb_settings() WHERE name IN {names}"
    assert healthindex.query(sql, warehouse=stored)["value"].tolist() == ["false"]


def test_a_missing_warehouse_is_named_and_not_created(tmp_path, cli):
    outcome = cli("query", "SELECT 1", "--warehouse", tmp_path / "none.duckdb")
    assert outcome.status == 1 and "healthindex run" in outcome.stderr
    assert list(tmp_path.iterdir()) == []


def test_synthetic_results_say_so(synthetic_warehouse, cli):
    assert "synthetic" in cli("query", "SELECT 1", "--warehouse", synthetic_warehouse).stderr
    with pytest.warns(HealthIndexWarning, match="synthetic"):
        healthindex.query("SELECT 1", warehouse=synthetic_warehouse)


def test_the_command_imports_neither_pandas_nor_sqlalchemy(stored):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "healthindex",
        "query",
        "FROM runs",
        "--warehouse",
        stored,
    ]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "duckdb" in imported and not imported & {"pandas", "sqlalchemy", "pyarrow"}


def test_persons_come_by_year_in_stored_order(stored):
    persons = read_persons(stored, [2017, 2016], ["year", "person_id"])
    assert "".join(persons["person_id"]) == "baccab" and persons["in_domain"].all()
    with pytest.raises(UsageError, match=r"no NHIS persons for 2015\. It has them for 2016, 2017"):
        read_persons(stored, [2015, 2016])
    with pytest.raises(UsageError, match="no column"):
        read_persons(stored, [2016], ['age" FROM persons --'])


@pytest.mark.parametrize(
    ("where", "inside"),
    [
        ("age >= 65 AND sex == 'female'", "c"),
        ("NOT asthma", "a"),
        ("AGE BETWEEN 18 AND 64 OR age IS NULL -- the rest", "ab"),
        ("region NOT IN ('south', 'midwest')", "a"),
        ("upper(sex) = 'MALE' OR region LIKE 'so%'", "ca"),
        ("coalesce(age, 0) / 20 > 1.4 AND person_id <> 'x''); --'", "ca"),
        ("CASE WHEN sex = 'male' THEN age < 40 ELSE asthma = 1 END", "ca"),
    ],
)
def test_a_condition_marks_its_domain_and_drops_nobody(where, inside, stored):
    persons = read_persons(stored, [2017], ["person_id"], where)
    assert len(persons) == 3 and persons["in_domain"].dtype == bool
    assert "".join(persons["person_id"][persons["in_domain"]]) == inside


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("sex = 'Male'", "sex is never 'Male'. Its values are: male, female"),
        ("1 <> sex", "sex is never 1"),
        ("region IN ('south', 'east')", "region is never 'east'"),
        ("region IN ['east']", "region is never 'east'"),
        ("region LIKE 'S%'", "region is never 'S%'"),
        ("CASE sex WHEN 'F' THEN true END", "sex is never 'F'"),
        ("education >= 'high_school'", "by the alphabet"),
        ("perceived_health = 7", "perceived_health is never 7"),
        ("age = NULL", "IS NULL"),
        ('sex = "male"', "no column 'male'. Text goes in single quotes.*limitation_level"),
        ("age", "not true or false"),
        ("age > 'old'", "old"),
        ("age >", "syntax error"),
        ("", "syntax error"),
        ("true; DROP TABLE persons", "more than a condition"),
        ("true UNION SELECT 2", "more than a condition"),
        ("true LIMIT 1", "more than a condition"),
        ("true) AS x, (1", "syntax error"),
        ("age > (SELECT avg(age) FROM persons)", "subquery is not allowed"),
        ("age > avg(age)", "avg is not allowed"),
        ("row_number() OVER () < 2", "window is not allowed"),
        ("random() < 0.5", "random is not allowed"),
        ("age > $1", "parameter is not allowed"),
        ("COLUMNS('age') > 1", "star is not allowed"),
        ("NOT " * 900 + "true", "deep"),
    ],
    ids=lambda value: value[:30],
)
def test_anything_but_a_meaningful_condition_is_refused(where, message, stored):
    with pytest.raises(UsageError, match=message):
        read_persons(stored, [2017], ["age"], where)


def test_a_condition_on_a_users_own_table_follows_the_same_rules():
    frame = pd.DataFrame({"Age (y)": ["9", "70", None], "Sex": ["F", "M", "F"], "score": [0.5, None, 1.0]})
    assert rows_matching(frame, '"age (y)" < 65').tolist() == [True, False, False]
    assert rows_matching(frame, "sex = 'F' AND score > 0.7").tolist() == [False, False, True]
    assert rows_matching(frame, "score > 0").tolist() == [True, False, True]
    for where, message in (("sex = 'f'", "Its values are: F, M"), ("(FROM 'x.csv')", "subquery")):
        with pytest.raises(UsageError, match=message):
            rows_matching(frame, where)


def test_sqlalchemy_opens_the_warehouse(stored):
    import sqlalchemy as sa

    engine = sa.create_engine(f"duckdb:///{stored}", connect_args={"read_only": True}, poolclass=sa.NullPool)
    with engine.connect() as connection:
        assert connection.scalar(sa.text("SELECT format_version FROM warehouse_info")) == 1
