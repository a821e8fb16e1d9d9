"""The wording of flags. A flag is one or more `kind: reason` parts joined by `; `.

`unreliable` and `review` mean that the number should not be printed; `caveat` that it needs a footnote.
"""

import re

WITHHELD_PATTERN = r"(?:^|; )(?:unreliable|review): "
_WITHHELD = re.compile(WITHHELD_PATTERN)


def unreliable(reason: str) -> str:
    return f"unreliable: {reason}"


def review(reason: str) -> str:
    return f"review: {reason}"


def caveat(reason: str) -> str:
    return f"caveat: {reason}"


def join_flags(*flags: object) -> str | None:
    """Join the flags that are set; None and NaN stand for no flag."""
    parts = [part for flag in flags if isinstance(flag, str) and flag for part in flag.split("; ")]
    return "; ".join(dict.fromkeys(parts)) or None


def is_withheld(flag: object) -> bool:
    return isinstance(flag, str) and _WITHHELD.search(flag) is not None
