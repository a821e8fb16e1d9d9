"""Diehr 1978. The Seattle records are not public, so each table is rebuilt from the paper's other figures."""

import math
from collections.abc import Iterator

import numpy as np

from healthindex.calc.papers.figures import Figure, Reason, Row, beside, numbers, printed_rows
from healthindex.estimators.admission_rates import USUAL_H
from healthindex.estimators.admission_tests import predicted_admissions
from healthindex.estimators.quantity import Z_95, with_normal_interval

_ROUNDING = "the paper works from figures that it prints rounded"
_WRONG_RANGE = Reason("the paper takes 1974's rate, not 1973's, for the highest", 4.31)
_WRONG_SE = "the printed error, 455, should be 445, which gives the printed z and interval"
_MISPRINTS = {
    ("13", "female 20-44 ci_low"): Reason("the minus sign is missing", 8.41),
    ("10", "45+ p_all z"): Reason(_WRONG_SE, 0.02),
    ("10", "45+ p_all ci_low"): Reason(_WRONG_SE, 20),
    ("10", "45+ p_all ci_high"): Reason(_WRONG_SE, 20),
    ("10", "45+ ratio ci_low"): Reason("only the last digits of -1486.01 are legible in our copy", 1493),
    ("12", "0-4 pg1 difference"): Reason("a slip: the printed rates differ by 257.3", 0.21),
    ("11", "45+ ratio difference"): Reason(
        "one of the two printed rates is wrong; z and the interval fit 966", 17
    ),
}


def figures() -> Iterator[Figure]:
    plans = printed_rows("diehr_plans")
    yield from _years()
    yield from _persons(plans)
    for row in plans:
        adjusted = math.sqrt(USUAL_H) * float(row["se_f"])
        yield beside("8", f"{row['sex']} {row['age_group']} f_adjusted", row["se_f_adjusted"], adjusted)
    yield from _surgery()
    for row in printed_rows("diehr_patient_days"):
        yield from _patient_days(row)
    for row in plans:
        yield from _test("13", f"{row['sex']} {row['age_group']}", row, float(row["se_ratio"]))


def _years() -> Iterator[Figure]:
    *rows, ranges = printed_rows("diehr_years")
    ours = {"ppg": numbers(rows, "ppg"), "ffs": numbers(rows, "ffs")}
    ours |= {"ratio": ours["ffs"] / ours["ppg"], "difference": ours["ffs"] - ours["ppg"]}
    for position, row in enumerate(rows):
        for item in ("ratio", "difference"):
            yield beside("2", f"{row['year']} {item}", row[item], ours[item][position])
    for item in ("ppg", "ffs", "difference"):
        reason = _WRONG_RANGE if item == "ppg" else None
        yield beside("2", f"range {item}", ranges[item], np.ptp(ours[item][:-1]), reason)


def _persons(plans: list[Row]) -> Iterator[Figure]:
    for sex in ("male", "female"):
        *ages, total = (row for row in plans if row["sex"] == sex)
        for column in (name for name in total if "persons" in name):
            yield beside("3", f"{sex} total {column}", total[column], numbers(ages, column).sum())


def _surgery() -> Iterator[Figure]:
    for row in printed_rows("diehr_surgery"):
        (predicted,) = predicted_admissions(float(row["ffs"]), float(row["k"])).rows()
        item = f"{row['operation']} K={row['k']}"
        yield beside("9", f"{item} low", row["low"], predicted.ci_low)
        yield beside("9", f"{item} high", row["high"], predicted.ci_high)


def _patient_days(row: Row) -> Iterator[Figure]:
    table, label = row["table"], f"{row['age_group']} {row['method']}"
    if row["ffs"]:
        item, ours = f"{label} difference", float(row["ffs"]) - float(row["ppg"])
        rounding = Reason(_ROUNDING, 0.1 + _rounding_of(row["difference"]))
        yield beside(table, item, row["difference"], ours, rounding, _MISPRINTS.get((table, item)))
    of_difference, of_se, se = _rounding_of(row["difference"]), _rounding_of(row["se"]), float(row["se"])
    # The paper cuts z off at two decimals, and most limits at whole days.
    z_slack = 0.01 + (of_difference + abs(float(row["z"])) * of_se) / se
    yield from _test(
        table, label, row, se, z_slack, of_difference + Z_95 * of_se + _rounding_of(row["ci_low"])
    )


def _rounding_of(printed: str) -> float:
    """The largest rounding error in a printed figure. The tables write whole numbers as 464.0."""
    return 0.5 if printed.endswith(".0") else 0.05


def _test(
    table: str, label: str, row: Row, se: float, z_slack: float = 0, limit_slack: float = 0
) -> Iterator[Figure]:
    gap = with_normal_interval("difference", float(row["difference"]), se)
    for column, ours, slack in (
        ("z", gap.estimate / se, z_slack),
        ("ci_low", gap.ci_low, limit_slack),
        ("ci_high", gap.ci_high, limit_slack),
    ):
        item = f"{label} {column}"
        yield beside(table, item, row[column], ours, _MISPRINTS.get((table, item)), Reason(_ROUNDING, slack))
