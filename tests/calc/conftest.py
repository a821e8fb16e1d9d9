import io

import pandas as pd
import pytest


@pytest.fixture
def calc(cli, tmp_path):
    """Run a calc on a file, a frame or CSV text. `.rows` is its result, by group and quantity."""

    def run(method, table, *options, status=0):
        path = tmp_path / "table.csv"
        if isinstance(table, pd.DataFrame):
            table.to_csv(path, index=False)
        elif isinstance(table, str):
            path.write_text(table, encoding="utf-8")
        else:
            path = table
        outcome = cli("calc", method, path, *options, "--format", "csv")
        assert outcome.status == status, outcome.stderr
        assert "RuntimeWarning" not in outcome.stderr and "encountered in" not in outcome.stderr
        if status == 0:
            frame = pd.read_csv(io.StringIO(outcome.stdout), dtype={"group": str})
            assert list(frame) == ["group", "quantity", "estimate", "se", "ci_low", "ci_high"]
            assert frame["estimate"].notna().all()
            outcome.rows = {(row.group, row.quantity): row for row in frame.itertuples()}
            assert len(outcome.rows) == len(frame)
            outcome.all = {name: row for (group, name), row in outcome.rows.items() if group == "all"}
        return outcome

    return run


@pytest.fixture(scope="session")
def cohorts(reference):
    return reference / "data/cohorts"


@pytest.fixture(scope="session")
def expected(reference):
    return pd.read_csv(reference / "expected/cohorts.csv").set_index("input")
