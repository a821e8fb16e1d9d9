"""Words that change what a column's numbers mean: thousands, per 1,000, %."""

import re
from typing import NamedTuple


class Scale(NamedTuple):
    """A number as written, times `factor`, is the number itself."""

    word: str
    factor: float


_SIZES = {"hundred": 1e2, "cent": 1e2, "thousand": 1e3, "mille": 1e3, "mil": 1e3, "million": 1e6}
_PER = re.compile(
    r"(?:\bper ?|/ ?)(?:(?P<digits>1(?:[,. ']?0){2,6})(?![0-9]| ?k\b)|(?P<k>1|10|100) ?k\b"
    r"|(?P<times>ten |hundred )?(?P<word>hundred|cent|thousand|mille|mil|million)\b)"
)
# After a number, as in "2 million members", the word is no scale.
_FIXED = (
    (re.compile(r"%|\bpercent(?:age)?s?\b|\bpct\b"), 1e-2),
    (re.compile("‰"), 1e-3),
    (re.compile(r"\b(?:in )?hundreds of thousands\b"), 1e5),
    (re.compile(r"\b(?:in )?tens of thousands\b"), 1e4),
    (re.compile(r"\b(?:in )?hundreds\b"), 1e2),
    (re.compile(r"(?<![0-9] )\b(?:in )?(?:millions?|mln)\b"), 1e6),
    (re.compile(r"(?<![0-9] )\b(?:in )?(?:thousands?|thous|ths)\b|(?<=[(\[])k(?=[)\]])"), 1e3),
)
# x1000, in 1,000s, (1000), '000 and 000s. A bare 1000 may be a code or part of a year.
_POWER = re.compile(
    r"(?:\bin |\bx ?|[×*] ?)(?:1(?:[,. ']?0){2,6})(?:'?s)?\b"
    r"|(?<![0-9,.])(?:1(?:[,. ']?0){2,6})'?s\b"
    r"|(?<=[(\[])(?:1(?:[,. ']?0){3,6})(?=[)\]]| [a-z])"
    r"|(?<![0-9,.])(?:['’]|(?<=[(\[])|(?=[0, ]+'?s))000(?:[, ]?000)?(?:'?s)?\b"
)


def scale_in(text: str) -> Scale | None:
    """The scale that a column's name, a unit or a title states."""
    if re.fullmatch(r"X[0-9]+", text):  # R's name for a column that was headed by a number
        return None
    words = _words(text)
    if per := _PER.search(words):
        if per["word"]:
            size = _SIZES[per["word"]] * {"ten ": 10, "hundred ": 100}.get(per["times"], 1)
        else:
            size = _power(per["digits"]) if per["digits"] else int(per["k"]) * 1e3
        return Scale(per[0], 1 / size)
    for pattern, factor in _FIXED:
        if found := pattern.search(words):
            return Scale(found[0], factor)
    found = _POWER.search(words)
    return Scale(found[0], _power(found[0])) if found else None


def without_scale(name: str) -> str:
    """`population` for `Population (in thousands)`."""
    scale = scale_in(name)
    return name if scale is None else re.sub(r"[()\[\],]", " ", _words(name).replace(scale.word, " "))


def _words(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_|(?<=[a-z])\.(?=\w)", " ", text).casefold()


def _power(digits: str) -> float:
    return 10.0 ** digits.count("0")
