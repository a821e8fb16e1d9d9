"""The questions that HALex is scored from: their column names, codes and words."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from healthindex.estimators.age_groups import AgeGroup
from healthindex.tables.values import MISSING_WORDS, parse_number

YES, NO = 1, 2
UNKNOWN = 9

UNKNOWN_WORDS = {
    *("refused", "not ascertained", "dont know", "do not know", "dk", "unknown", "unknown if limited"),
    *("missing", "not sure", "unsure", "no answer", "prefer not to say", "prefer not to answer"),
    *("not applicable", "not asked", "not in universe", "niu", "skipped", "-"),
}
_YES_NO = dict.fromkeys(("yes", "y", "true", "t"), YES) | dict.fromkeys(("no", "n", "false", "f"), NO)
_LIMITED = {"limited": YES, "not limited": NO, "none": NO}
_ANY_WAY = _YES_NO | _LIMITED | {"limited in any way": YES, "not limited in any way": NO}
_NHIS_UNKNOWN = (7, 8, 9)


def plain_words(text: str) -> str:
    """An answer in lower case, without punctuation."""
    words = " ".join(re.sub(r"[_,]|(?<=[a-z])-|\(includes unk\w*\)", " ", text.lower()).split())
    words = words.replace("'", "").replace("’", "")
    # Value labels often repeat their code: "1 Yes", "(2) Very good".
    return re.sub(r"^\(?\d\)?[ .:=-]+(?=[a-z])", "", words)


@dataclass(frozen=True)
class Item:
    """One question. An answer is held as NCHS's code."""

    name: str
    # NCHS's name for it, where it has one, and other names that surveys use.
    variable: str
    aliases: tuple[str, ...]
    words: Mapping[str, int]
    codes: tuple[int, ...] = (YES, NO)
    unknown_codes: tuple[int, ...] = _NHIS_UNKNOWN
    # Whom the NHIS asks.
    ages: AgeGroup = AgeGroup()  # noqa: RUF009
    allowed: str = "yes or no, as words or as 1/2 or 1/0"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.variable, self.name, *self.aliases)))

    @property
    def is_yes_or_no(self) -> bool:
        return "yes" in self.words

    def code(self, text: str, zero_is_no: bool) -> int | None:
        """The code for an answer, UNKNOWN where none was given, and None for one that is not allowed."""
        label = plain_words(text)
        if label in self.words:
            return self.words[label]
        if label in UNKNOWN_WORDS or label in MISSING_WORDS:
            return UNKNOWN
        number = parse_number(text.replace(",", ".")) if not text.isalpha() else None
        if number == 0 and zero_is_no:
            return NO
        if number in self.unknown_codes:
            return UNKNOWN
        return int(number) if number is not None and number in self.codes else None


# Any other question that takes a yes or a no, such as one on a condition.
YES_OR_NO = Item("yes_or_no", "", (), _YES_NO)

AGE_NAMES = ("AGE_P", "age", "age_years", "age_in_years", "age (years)", "age_yrs")

HEALTH = Item(
    "perceived_health",
    "PHSTAT",
    (
        "health",
        "general_health",
        "self_rated_health",
        "self_reported_health",
        "health_status",
        "srh",
        "genhlth",
    ),
    {"excellent": 1, "very good": 2, "verygood": 2, "good": 3, "fair": 4, "poor": 5},
    codes=(1, 2, 3, 4, 5),
    allowed="excellent, very good, good, fair or poor, or 1-5 in that order",
)
WORK_LIMIT = Item(
    "limited_in_work",
    "PLAWKLIM",
    ("work_limited", "limited_work", "work_limitation", "work_limit"),
    _YES_NO
    | _LIMITED
    | {"limited in work": YES, "not limited in work": NO, "unable to work": 0, "unable": 0},
    codes=(0, 1, 2),
    ages=AgeGroup(18),
    allowed="yes, no or unable to work, or NHIS's 1, 2 and 0",
)
ANY_LIMIT = Item(
    "any_limitation",
    "LA1AR",
    ("limited", "limited_any", "any_limit", "limited_in_any_way", "limited_any_way", "activity_limitation"),
    _ANY_WAY,
    unknown_codes=(3, *_NHIS_UNKNOWN),
)
OTHER_LIMIT = Item(
    "other_limitation",
    "PLIMANY",
    ("limited_other", "other_limit", "limited_in_other_activities", "limited_other_activities"),
    _ANY_WAY | {"limitation previously mentioned": 0, "yes limited in some other way": YES},
    codes=(0, 1, 2),
)
UNABLE_TO_PLAY = Item("unable_to_play", "", ("play_unable", "cannot_play"), _YES_NO, ages=AgeGroup(0, 5))

# The questions of 1997-2018 that set a level above 2.
MAJOR_ITEMS = (
    Item(
        "adl", "PLAADL",
        ("needs_adl_help", "adl_help", "needs_help_adl", "personal_care", "needs_help_with_personal_care"),
        _YES_NO, ages=AgeGroup(3),
    ),
    Item(
        "iadl", "PLAIADL",
        ("needs_iadl_help", "iadl_help", "needs_help_iadl", "routine_needs", "needs_help_with_routine_needs"),
        _YES_NO, ages=AgeGroup(18),
    ),
    Item("unable_to_work", "PLAWKNOW", ("work_unable", "unable_work"), _YES_NO, ages=AgeGroup(18)),
    WORK_LIMIT,
    Item("limited_in_play", "PLAPLYLM", ("play_limited",), _YES_NO | _LIMITED, ages=AgeGroup(0, 5)),
    Item("able_to_play", "PLAPLYUN", ("can_play",), _YES_NO, ages=AgeGroup(0, 5)),
    Item("special_education", "PSPEDEIS", ("special_ed",), _YES_NO, ages=AgeGroup(0, 18)),
)  # fmt: skip
MINOR_ITEMS = (
    Item("difficulty_walking", "PLAWALK", (), _YES_NO),
    Item("difficulty_remembering", "PLAREMEM", (), _YES_NO),
    OTHER_LIMIT,
)
QUESTIONS = (*MAJOR_ITEMS, UNABLE_TO_PLAY, *MINOR_ITEMS, ANY_LIMIT)

_ACTIVITY_WORDS = {
    "unable to perform major activity": 1,
    "limited in kind/amount major activity": 2,
    "limited in major activity": 2,
    "limited in other activities": 3,
    "not limited": 4,
}
RECODES_1985 = (
    Item("activity_status", "LATOTAL", (), _ACTIVITY_WORDS, codes=(1, 2, 3, 4), allowed="1-4"),
    Item("care_status", "LACARE", (), {}, codes=(1, 2, 3), unknown_codes=(4,), allowed="1-4"),
)
LEVEL = Item(
    "limitation_level",
    "",
    (),
    {"not limited": 1, "limited in other activities": 2, "limited in major activity": 3}
    | {"unable to perform major activity": 4, "iadl": 5, "limited in iadl": 5, "adl": 6, "limited in adl": 6},
    codes=(1, 2, 3, 4, 5, 6),
    allowed="1 (not limited) to 6 (needs personal care)",
)

ITEMS = (HEALTH, *QUESTIONS, *RECODES_1985, LEVEL)
