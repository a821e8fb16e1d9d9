"""Oberst 2000, appendices C and D: the HALex table from its scoring formula."""

from collections.abc import Iterator

from healthindex.calc.papers.figures import Figure, Reason, beside, printed_rows
from healthindex.reference import reference_rows

_WORST_SCORE, _CORNER_SCORE, _K = 0.10, 0.47, "0.41"
_CUT_OFF = Reason("the formula's value rounds to 0.58; scores use the printed table", 0.006)


def figures() -> Iterator[Figure]:
    yield beside("appendix C", "k", _K, (_CORNER_SCORE - _WORST_SCORE) / (1 - _WORST_SCORE))
    k = float(_K)
    scores = {
        (row["attribute"], row["level"]): float(row["score"]) for row in printed_rows("oberst_attributes")
    }
    for cell in reference_rows("halex_scores"):
        level, health = cell["limitation_level"], cell["perceived_health"]
        x, y = scores["limitation_level", level], scores["perceived_health", health]
        ours = _WORST_SCORE + (1 - _WORST_SCORE) * (k * x + k * y + (1 - 2 * k) * x * y)
        reason = _CUT_OFF if (level, health) == ("5", "1") else None
        yield beside("6", f"level {level} health {health}", cell["halex"], ours, reason)
