"""What a mistyped or abbreviated indicator may have meant. A guess is offered, and never acted on."""

import re
from collections.abc import Collection
from difflib import get_close_matches

_MOST_GUESSES = 3
_SMALL_WORDS = ("of", "in", "or", "to", "with")
# Names from the literature that are not the initials of ours.
_OTHER_NAMES = {
    "years_of_healthy_life": "hale hle hly qale healthy_life_expectancy health_adjusted_life_expectancy",
    "years_in_good_health": "hle healthy_life_expectancy",
    "years_free_of_limitation": "dfle hly disability_free_life_expectancy",
    "years_free_of_disability": "dfle disability_free_life_expectancy",
    "life_expectancy": "e0 ex",
    "fair_poor_health": "srh self_rated_health genhlth phstat",
}


def did_you_mean(given: str, names: Collection[str]) -> str:
    """A question to add to a message, or nothing."""
    guesses = near_names(given, names)
    return f" Did you mean {' or '.join(guesses)}?" if guesses else ""


def near_names(given: str, names: Collection[str], *, by_spelling: bool = True) -> list[str]:
    """By the first way that finds any: other names, abbreviation, the starts of words, then spelling."""
    typed = re.findall(r"[^\W_]+", given.lower())
    if not typed:
        return []
    joined, words = "_".join(typed), {name: name.split("_") for name in names}
    found = (
        [name for name in names if joined in (name, *_OTHER_NAMES.get(name, "").split())]
        or [name for name in names if _abbreviates(typed, words[name])]
        or [name for name in names if all(any(w.startswith(part) for w in words[name]) for part in typed)]
        or get_close_matches(joined, names if by_spelling else (), _MOST_GUESSES)
    )
    return found[:_MOST_GUESSES]


def _abbreviates(typed: list[str], words: list[str]) -> bool:
    """Each typed part is a whole word or the initials of a run of words, as in yhl or le_from_deaths."""
    if not typed or not words:
        return typed == words
    first, *rest = typed
    for count in range(1, len(words) + 1):
        run = words[:count]
        initials = ("".join(word[0] for word in run if word not in skipped) for skipped in ((), _SMALL_WORDS))
        if first in ("".join(run), *initials) and _abbreviates(rest, words[count:]):
            return True
    return False
