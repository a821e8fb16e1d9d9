"""The footer of a CDC WONDER export: the only place that says which deaths it counts."""

import re
from collections import defaultdict
from dataclasses import dataclass

from healthindex.errors import Finding
from healthindex.estimators.life_table import band_faults
from healthindex.schemas.places import NATION, stored_place
from healthindex.tables.labels import parse_sex
from healthindex.tables.values import name_key, parse_age_band

RULE = "---"
HOW_TO_EXPORT = "Export again, grouped by year, sex and age, with no selection but a state or county."
# Where people lived. Deaths by where they occurred have no population.
PLACE_KEYS = ("state", "residencestate", "county", "residencecounty")

_NATIONAL_DATASETS = re.compile(
    r"(underlying|multiple) cause of death|compressed mortality|provisional mortality", re.IGNORECASE
)
_ENTRY = re.compile(r"([A-Za-z0-9][^:;]{0,70}):(?:\s+(.*))?")
_DISPLAY = re.compile(
    r"dataset|queryparameters|querydate|title|help|groupby|show.*|calculaterates.*|rateoptions|precision"
    r"|standardpopulation|populations?|syntheticdata"
)
_EVERYTHING = re.compile(
    r"\*?all\*?(?: \(.*\))?|the united states"
    r"|all (?:ages|races|origins|genders|sexes|causes(?: of death)?|years|dates"
    r"|places|weekdays|values|categories)"
)
# A selection that lists this many values lists them all.
_COMPLETE_LISTS = {"states": 51, "residencestates": 51, "censusregions": 4, "hhsregions": 10}
_COMPLETE_LISTS |= {"race": 4, "singlerace6": 6, "hispanicorigin": 3}
_SUBJECTS = {
    "cause": r"cause|icd|^[um]cd|injury|drug|alcohol",
    "race or origin": r"race|hispanic|ethnic",
    "place": r"state|count[yi]|region|division|urbaniz",
    "age": r"(?<![a-z])ages?(?![a-z])",
}
_MONTH = re.compile(r"(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?,? *([0-9]{4})")
_YEAR = re.compile(r"(?<![0-9])[0-9]{4}(?![0-9])")
_YEAR_KEYS = ("year", "years", "year/month")
_SEX_KEYS = ("sex", "gender")
_PLACE_KEYS = ("states", "residencestates", "counties", "statesandcounties", *PLACE_KEYS)


def subject_of(variable: str) -> str | None:
    """What a WONDER variable divides deaths by."""
    name = variable.lower().replace("_", " ")
    return next((subject for subject, pattern in _SUBJECTS.items() if re.search(pattern, name)), None)


@dataclass(frozen=True)
class Entry:
    line: int
    name: str
    value: str

    @property
    def values(self) -> list[str]:
        return [value.strip() for value in self.value.split(";") if value.strip()]


class Footer:
    def __init__(self, name: str, lines: list[tuple[int, str]]) -> None:
        self._name = name
        self.entries: dict[str, Entry] = {}
        rules, last = 0, None
        for line, text in lines:
            if text == RULE:
                rules, last = rules + 1, None
            elif (match := _ENTRY.fullmatch(text)) and (rules < 2 or name_key(match[1]) == "querydate"):
                last = name_key(match[1])
                self.entries[last] = Entry(line, match[1], match[2] or "")
            elif last:
                # A long list is wrapped, even inside one of its values.
                begun = self.entries[last]
                self.entries[last] = Entry(begun.line, begun.name, f"{begun.value} {text}")
        # Selections stand above `Group By`, so a footer that reaches it has lost none.
        self.is_whole = "dataset" in self.entries and ("groupby" in self.entries or rules > 1)

    def value(self, key: str) -> str:
        return self.entries[key].value if key in self.entries else ""

    def _selection(self, keys: tuple[str, ...]) -> list[str]:
        chosen = [self.entries[key] for key in keys if key in self.entries]
        return [value for entry in chosen if not _is_everything(entry) for value in entry.values]

    @property
    def grouped_by(self) -> set[str]:
        return {name_key(name) for name in re.split("[;,]", self.value("groupby"))}

    @property
    def sex(self) -> str:
        """Whose deaths these are, where the rows do not say."""
        chosen = {parse_sex(value) or "all" for value in self._selection(_SEX_KEYS)}
        return chosen.pop() if len(chosen) == 1 else "all"

    @property
    def place(self) -> str:
        """Whose deaths these are, where the rows do not say. Several places together are one place."""
        chosen = (re.sub(r"\s*\([0-9]+\)$", "", value) for value in self._selection(_PLACE_KEYS))
        return " + ".join(sorted(set(map(stored_place, chosen)))) or NATION

    @property
    def limits_ages(self) -> bool:
        return any(subject_of(one.name) == "age" and not _is_everything(one) for one in self.entries.values())

    def shows(self, what: str) -> bool | None:
        """Whether `zerovalues` or `suppressed` rows are shown; None if the footer does not say."""
        return {"true": True, "false": False}.get(self.value(f"show{what}").lower())

    @property
    def years(self) -> list[int]:
        """The years selected, or else all that the dataset has."""
        if chosen := self._selection(_YEAR_KEYS):
            return sorted(set(map(int, _YEAR.findall(" ".join(chosen)))))
        ends = list(map(int, _YEAR.findall(dataset := self.value("dataset"))))
        if ends and "last week" in dataset.lower():
            ends += [ends[-1] + 1, *map(int, _YEAR.findall(self.value("querydate")))]
        return list(range(min(ends), max(ends) + 1)) if ends else []

    def years_marked(self, word: str) -> set[int]:
        marked = [value for value in self._selection(_YEAR_KEYS) if word in value.lower()]
        return {int(year) for value in marked for year in re.findall(r"[0-9]{4}", value)}

    @property
    def part_years(self) -> set[int]:
        months = defaultdict(set)
        for month, year in _MONTH.findall(";".join(self._selection(_YEAR_KEYS))):
            months[int(year)].add(month.lower())
        partial = {year for year, chosen in months.items() if len(chosen) < 12} | self.years_marked("partial")
        if "provisional" in self.value("dataset").lower():
            partial |= set(map(int, re.findall(r"[0-9]{4}", self.value("querydate"))))
        return partial

    def limits(self) -> tuple[list[Finding], list[Finding]]:
        """Why these are not all the deaths of some people, and why those people are not all of a place's.

        An unknown selection is of the first kind.
        """
        of_deaths: list[Finding] = []
        of_people: list[Finding] = []
        if (dataset := self.entries.get("dataset")) and not _NATIONAL_DATASETS.search(dataset.value):
            message = "This WONDER dataset does not hold all deaths. Use Underlying Cause of Death."
            of_deaths.append(self._finding(dataset, message))
        for key, entry in self.entries.items():
            if (
                _DISPLAY.fullmatch(key)
                or key in (*_YEAR_KEYS, *_SEX_KEYS, *_PLACE_KEYS)
                or _is_everything(entry)
            ):
                continue
            subject = None if "occurrence" in key else subject_of(entry.name)
            message = (
                f"The export is limited by {subject or entry.name}, so it does not hold all the deaths "
                f"of the nation, a state or a county. {HOW_TO_EXPORT}"
            )
            (of_deaths if subject in (None, "cause") else of_people).append(self._finding(entry, message))
        return of_deaths, of_people

    def _finding(self, entry: Entry, message: str) -> Finding:
        return Finding(
            "error", "limited_export", message, self._name, entry.line, entry.name, entry.value[:120]
        )


def _is_everything(entry: Entry) -> bool:
    if not entry.values or _EVERYTHING.fullmatch(entry.value.lower().strip()):
        return True
    if subject_of(entry.name) == "age":
        bands = sorted(filter(None, map(parse_age_band, entry.values)))
        return bool(bands) and bands[0].start == 0 and not band_faults(bands)
    return len(set(entry.values)) == _COMPLETE_LISTS.get(name_key(entry.name))
