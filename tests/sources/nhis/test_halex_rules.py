"""The level rules at each age boundary, and the scores of Oberst's appendix."""

import duckdb
import pytest

from healthindex.transforms import halex
from tests.sources.nhis.files import SCORES


def level(rule, items, age, answers):
    values = ", ".join(f"{answers.get(item, 'NULL')}::INTEGER AS {item}" for item in items)
    return duckdb.sql(f"SELECT {rule} FROM (SELECT {age} AS age, {values})").fetchone()[0]


def test_all_thirty_scores_are_the_published_ones():
    query = f"SELECT {halex.score_sql('l', 'h')} FROM range(0, 8) a(l), range(0, 7) b(h) ORDER BY l, h"
    expected = [
        SCORES[row - 1, column - 1] if 1 <= row <= 6 and 1 <= column <= 5 else None
        for row in range(8)
        for column in range(7)
    ]
    assert [score for (score,) in duckdb.sql(query).fetchall()] == expected


@pytest.mark.parametrize(
    ("answers", "levels_by_age"),
    [
        ({"PLAADL": 1, "PLAIADL": 1, "PLAWKNOW": 1}, {3: 6, 40: 6, 85: 6}),
        ({"PLAADL": 9, "PLAIADL": 1, "PLAWKNOW": 1}, {18: 5, 70: 5}),
        ({"PLAPLYLM": 1, "PLAPLYUN": 2}, {2: 4, 3: 4, 4: 4}),
        ({"PLAPLYLM": 1, "PLAPLYUN": 1}, {0: 3, 4: 3}),
        ({"PSPEDEIS": 1}, {4: 2, 5: 3, 17: 3, 18: 2}),
        ({"PLAWKNOW": 1}, {17: 2, 18: 4, 64: 4, 65: 2}),
        ({"PLAWKLIM": 0}, {17: 2, 18: 4, 64: 4, 65: 2}),
        ({"PLAWKLIM": 1}, {17: 2, 18: 3, 64: 3, 65: 2, 69: 2, 70: 2}),
        ({"LA1AR": 2, "PLAADL": 7}, {30: 1}),
        ({"LA1AR": 3}, {30: None}),
    ],
)
def test_levels_from_1997(answers, levels_by_age):
    ours = {
        age: level(halex.LEVEL_1997, halex.ITEMS_1997, age, {"LA1AR": 1} | answers) for age in levels_by_age
    }
    assert ours == levels_by_age


@pytest.mark.parametrize(
    ("answers", "levels_by_age"),
    [
        ({"LATOTAL": 1}, {4: 4, 64: 4, 65: 2, 69: 2, 70: 6}),
        ({"LATOTAL": 2}, {4: 3, 64: 3, 65: 2, 69: 2, 70: 5}),
        ({"LATOTAL": 3}, {30: 2, 70: 2}),
        ({"LATOTAL": 4}, {30: 1, 70: 1}),
        ({"LATOTAL": 3, "LACARE": 1}, {5: 6, 69: 6}),
        ({"LATOTAL": 2, "LACARE": 2}, {17: 3, 18: 5, 69: 5}),
    ],
)
def test_levels_to_1996(answers, levels_by_age):
    assert {
        age: level(halex.LEVEL_1985, halex.ITEMS_1985, age, answers) for age in levels_by_age
    } == levels_by_age
