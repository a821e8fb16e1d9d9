"""One year of a user's own survey, as checked persons and the row that describes them."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from healthindex.errors import Severity
from healthindex.estimators.age_groups import AgeGroup
from healthindex.estimators.flags import join_flags
from healthindex.schemas.dimensions import AGE_BAND
from healthindex.schemas.persons import ILLNESS_DAYS, OWN_SURVEYS, PERSONS, SURVEY_PERSONS
from healthindex.schemas.places import some_places
from healthindex.settings import Settings
from healthindex.sources.declaration import Built, Illness, InputFile
from healthindex.sources.surveys.ages import Reach, reach_of
from healthindex.sources.surveys.answers import Answers, items_found, with_codes
from healthindex.sources.surveys.description import described
from healthindex.sources.surveys.design import read_design
from healthindex.sources.surveys.groups import (
    is_yes_or_no,
    read_answer,
    read_conditions,
    read_sex,
    read_subgroups,
)
from healthindex.sources.surveys.items import HEALTH, LEVEL
from healthindex.sources.surveys.scores import score_answers
from healthindex.sources.surveys.spec import DAYS_OF_ILLNESS, OTHER_ANSWERS, survey_specs
from healthindex.sources.surveys.survey_file import SurveyFile
from healthindex.sources.surveys.unused import ask_about_unused

_STORED = {column.name: column for column in SURVEY_PERSONS.columns}
# For a month and a year, the longest shorter period that surveys ask about: two weeks and three months.
_SHORTER_PERIOD = {30: 14, 365: 92}
_USUAL_CODES = (77, 88, 97, 98, 99, 777, 888, 997, 998, 999)
_SUMS = ("physically_unhealthy_days", "mentally_unhealthy_days")


def build_survey_year(year: int, files: list[InputFile], settings: Settings) -> Built:
    """Raises DataError with every finding, if any is an error."""
    name, source = files[0].family, files[0].source
    file = SurveyFile(name, survey_specs(settings)[name], source, year)
    persons, design = read_design(file)
    reach = _add_health(file, persons)
    persons["sex"] = read_sex(file)
    subgroups, conditions = read_subgroups(file, reach.age), read_conditions(file)
    if reach.bands is not None:
        subgroups[AGE_BAND] = reach.bands, sorted(reach.bands.dropna().unique(), key=AgeGroup.parse)
    persons = persons.assign(**{name: values for name, (values, _) in subgroups.items()}, **conditions)
    for empty in (name for name in (*subgroups, *conditions) if persons[name].isna().all()):
        file.note("warning", f"Nobody in {year} has a value for {empty}, so it gets no results.", "inputs")
    illness = _add_other_answers(file, persons)
    if flag := join_flags(reach.flag, *persons.get("flag", pd.Series()).head(1)):
        persons["flag"] = flag
    ask_about_unused(file)
    file.findings.stop_on_errors(year)

    _note_what_is_lacking(file, persons, reach, bool(conditions), illness)
    _note_reading(file, persons, reach, design)
    levels = {name: levels for name, (_, levels) in subgroups.items()}
    row = described(
        reach.sampled, reach.top_coded_age, design, levels, list(file.spec.order), list(conditions), illness
    )
    rows = pd.DataFrame({"dataset": name, "place": persons["place"].unique(), "year": year, **row})
    tables = {PERSONS.name: persons, OWN_SURVEYS.name: rows}
    return Built(tables, file.findings.of_year(year), {source.name: len(persons)})


def _add_health(file: SurveyFile, persons: pd.DataFrame) -> Reach:
    """Age, perceived health, limitation and HALex, as far as the columns go."""
    found, limitation = items_found(file.roles)

    def read(*items: str) -> Answers:
        columns = {item: found[item] for item in items if item in found}
        answers = with_codes(Answers(file.table, columns, file.roles, file.setting("ITEM")))
        for item, (strays, allowed) in answers.refused.items():
            file.refuse(item, columns[item], strays, allowed, told=True)
        return answers

    if LEVEL.name in limitation:
        # A ready level stands even where the age is unknown.
        answers, ages = read(HEALTH.name, *limitation), read("age")
    else:
        answers = ages = read("age", HEALTH.name, *(limitation if "age" in found else ()))
    for item in (item for item in answers.codes if pd.isna(answers.codes[item]).all()):
        file.note("warning", f"Nobody in {file.year} answers {item}. HALex takes a limitation as not met.")
    reach = reach_of(file, ages.youngest, ages.oldest, found.get("age"))
    persons["age"] = pd.array(reach.age if reach.bands is None else [None] * len(persons), "Int32")
    persons[HEALTH.name] = pd.array(answers.of(HEALTH), "Int32")
    if answers.codes.keys() - {HEALTH.name}:
        scores = score_answers(answers)
        persons[[LEVEL.name, "halex"]] = scores[[LEVEL.name, "halex"]]
        if HEALTH.name in found and (reasons := Counter(scores["halex_reason"].dropna())):
            commonest = "; ".join(f"{reason} ({rows:,})" for reason, rows in reasons.most_common(3))
            severity: Severity = "warning" if reasons.total() > 0.05 * len(persons) else "info"
            file.note(
                severity, f"{reasons.total():,} of {len(persons):,} have no HALex: {commonest}.", "inputs"
            )
    return reach


def _add_other_answers(file: SurveyFile, persons: pd.DataFrame) -> Illness | None:
    for role in (role for role in OTHER_ANSWERS if role in file.named):
        persons[role] = read_answer(file, role, _STORED[role])
    if "unhealthy_days" not in persons and all(name in persons for name in _SUMS):
        persons["unhealthy_days"] = persons[list(_SUMS)].sum(axis=1, skipna=False).clip(upper=30)
    role, *others = [role for role in DAYS_OF_ILLNESS if role in file.named] or [""]
    if others:
        file.note(
            "warning", f"Chiang's index takes its days of illness from {role}, so {others[0]} is not read."
        )
    if not role:
        return None
    usual = DAYS_OF_ILLNESS[role]
    recall = file.spec.recall_days or _evident_recall(file, role)
    if not recall:
        message = (
            f"No Chiang's index: {role} is not read until recall_days says how many days the question "
            f"covers, as in recall_days = {usual or 30}."
        )
        file.note("warning", message, "chiang_index")
        return None
    if role == "restricted_days_2wk" and recall != usual:
        file.note("error", f"recall_days is {recall:g}, but {role} covers 14 days. Call it {ILLNESS_DAYS}.")
    column = role if recall == usual else ILLNESS_DAYS
    persons[column] = read_answer(file, role, _STORED[column], recall)
    return Illness(column, recall)


def _evident_recall(file: SurveyFile, role: str) -> int | None:
    """The name's usual period, if the name says so or the answers are too large for a shorter one."""
    usual = DAYS_OF_ILLNESS[role]
    if usual is None or role == "restricted_days_2wk":
        return usual
    days = file.whole.numbers_as_written(file.named[role])[0]
    most = np.nanmax(np.where(np.isin(days, _USUAL_CODES), np.nan, days), initial=0)
    if not _SHORTER_PERIOD[usual] < most <= usual:
        return None
    message = f"{role} goes up to {most:g}, so it is taken to cover {usual} days. Add recall_days to say."
    file.note("warning", message, "chiang_index")
    return usual


def _note_what_is_lacking(
    file: SurveyFile, persons: pd.DataFrame, reach: Reach, has_conditions: bool, illness: Illness | None
) -> None:
    def lacks(column: str) -> bool:
        return column not in persons or bool(persons[column].isna().all())

    if all(map(lacks, (HEALTH.name, LEVEL.name, *OTHER_ANSWERS))) and not (has_conditions or illness):
        file.note("error", f"No column tells of health in {file.year}. Add {file.setting(HEALTH.name)}.")
        file.findings.stop_on_errors(file.year)
    needs = {
        HEALTH.name: "HALex, fair_poor_health or years in good health",
        "age": "age groups, age adjustment, expectancies, or limitation from the questions",
        "sex": "results by sex",
    }
    for key, what in needs.items():
        if lacks(key) and not (key == "age" and reach.bands is not None):
            file.note("warning", f"No {what}: add {file.setting(key)}.", "inputs")
    if reach.bands is not None:
        message = f"Ages are in bands, kept as {AGE_BAND}. Age groups that would split one are recut."
        file.note("info", message, "ages")
    if lacks(LEVEL.name):
        questions = "adl, iadl, unable_to_work, limited_in_work and any_limitation, or limitation_level"
        message = f"No HALex or activity_limitation: add {questions}, as in {file.setting('adl')}."
        file.note("warning", message, "inputs")
    if not has_conditions:
        file.note("info", 'No results by condition: add conditions = ["NAME"].', "inputs")
    if file.named.keys().isdisjoint(DAYS_OF_ILLNESS):
        file.note("info", f"No Chiang's index: add {file.setting(ILLNESS_DAYS)}, and recall_days.", "inputs")


def _note_reading(file: SurveyFile, persons: pd.DataFrame, reach: Reach, design: str) -> None:
    for role, column in file.named.items():
        if column in file.roles.unused and role not in DAYS_OF_ILLNESS:
            file.note("warning", f"{role} is not used: the limitation level needs age and one kind of item.")
        elif role in file.spec.subgroups and role in file.spec.columns and is_yes_or_no(file, column):
            message = f'{role} is read as a subgroup. Add subgroups = ["{role}"], or conditions = ["{role}"].'
            file.note("warning", message)
    ages = f"ages {reach.sampled.label}" if reach.sampled.label != "all" else "all ages"
    places = some_places(persons["place"].unique())
    reading = file.roles.reading(f"the survey {file.name} of {places}, {ages}, with {design}", strict=False)
    columns = dict(reading.columns)
    if len(names := columns.get("replicate_weights", "").split(",")) > 3:
        columns["replicate_weights"] = f"{names[0]} to {names[-1]}"
    file.findings.append(replace(reading, columns=columns).finding(file.year))
