"""Why two figures cannot be compared."""

from collections.abc import Collection, Sequence

from healthindex.analysis.named_places import TWO_SURVEYS
from healthindex.analysis.question import Question
from healthindex.analysis.sides import Side
from healthindex.errors import EstimationError, UsageError
from healthindex.findings import name_list, warn
from healthindex.indicators.custom_layout import compares_means
from healthindex.schemas.comparisons import LIFE_EXPECTANCY, LIFE_EXPECTANCY_FROM_DEATHS
from healthindex.schemas.places import NATION, place_name
from healthindex.sources.registry import SOURCES, VITAL_DATASET
from healthindex.warehouse.compared_figures import own_standard
from healthindex.warehouse.reading import read_frame

WHO = ("sex", "age_group")
_MOST_REASONS = 5


def require_testable(question: Question) -> None:
    if question.is_of_persons and not compares_means(question.indicator):
        raise UsageError(
            f"There is no test for {question.indicator}. Compare a mean, a proportion, a rate, an expectancy "
            "or Chiang's index, such as halex_mean."
        )


def series_break(question: Question, years: Sequence[int], subgroup: str | None = None) -> str | None:
    """The first declared break between these years, in words."""
    if question.dataset not in SOURCES or question.indicator in (
        LIFE_EXPECTANCY,
        LIFE_EXPECTANCY_FROM_DEATHS,
    ):
        return None
    for each in sorted(SOURCES[question.dataset].series_breaks, key=lambda each: each.year):
        applies = each.indicator in (None, question.indicator) and each.subgroup in (None, subgroup)
        if applies and min(years) < each.year <= max(years):
            return (
                f"The series breaks in {each.year}, where the {each.kind} changes from {each.value_before} "
                f"to {each.value_after}. Choose years on one side of the break."
            )
    return None


def obstacle(question: Question, one: Side, other: Side, alike: Collection[str] = WHO) -> str | None:
    """`alike` has those of `WHO` that must be the same on both sides."""
    if one.get("year") != other.get("year") and (
        reason := series_break(question, [one["year"], other["year"]], one.get("condition"))
    ):
        return reason

    def both(name: str) -> str:
        return " and ".join(sorted(str(side.get(name)) for side in (one, other)))

    if one.get("life_table_source") != other.get("life_table_source"):
        instead = f"Use {LIFE_EXPECTANCY_FROM_DEATHS}, or s" if question.indicator == LIFE_EXPECTANCY else "S"
        return (
            f"The life tables come from different sources ({both('life_table_source')}), which is a series "
            f'break: they differ by tenths of a year. {instead}et life_table_source = "deaths" in '
            "healthindex.toml and run again."
        )
    if one.get("questionnaire") != other.get("questionnaire"):
        return f"The series breaks between the questionnaires {both('questionnaire')}."
    if own_standard(one["flag"]) != own_standard(other["flag"]):
        return (
            "They were age-adjusted in different ways. Run both again with the same settings, or give "
            "--adjustment-bands that both allow."
        )
    if "age_group" in alike and one["age_group"] != other["age_group"]:
        return f"They cover different ages ({both('age_group')}). Choose shared ones with --age-groups."
    if "sex" in alike and one["sex"] != other["sex"]:
        return f"They cover different sexes ({both('sex')}). Choose one with --where."
    return None


class LeftOut:
    """What could not be computed, by reason. It is an error only if nothing else could."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = {}

    def add(self, name: str, reason: str) -> None:
        self._names.setdefault(reason, []).append(name)

    def report(self, *, has_results: bool) -> None:
        lines = []
        for reason, names in list(self._names.items())[:_MOST_REASONS]:
            listed = list(dict.fromkeys(names))
            more = f" and {len(listed) - 10:,} more" if len(listed) > 10 else ""
            lines.append(f"No result for {', '.join(listed[:10])}{more}: {reason}")
        if len(self._names) > _MOST_REASONS:
            lines.append(f"Others are left out for {len(self._names) - _MOST_REASONS} more reasons.")
        if not has_results:
            raise EstimationError(" ".join(lines))
        for line in lines:
            warn(line)


def surveyed_years(question: Question, years: list[int]) -> list[int]:
    """Those of the years that the survey has."""
    sql = (
        "SELECT DISTINCT dataset, year, place = coalesce(?, place) AS here FROM place_indices WHERE year IN ?"
    )
    stored = read_frame(question.warehouse, sql, [question.place, years])
    is_own = stored["dataset"] == question.dataset
    own = sorted(stored.loc[is_own & stored["here"], "year"].tolist())
    if lacking := set(years) - set(own):
        where = "" if question.place in (None, NATION) else f" in {place_name(str(question.place))}"
        message = (
            f"{question.warehouse} has no {question.survey.label} persons{where} for {name_list(lacking)}."
        )
        elsewhere = stored[stored["year"].isin(lacking) & ~is_own & (stored["dataset"] != VITAL_DATASET)]
        if others := sorted(set(elsewhere["dataset"])):
            theirs = name_list(set(elsewhere["year"]))
            message += f" {' and '.join(others)} has some for {theirs}, but {TWO_SURVEYS}"
        if len(own) < 2:
            raise UsageError(message)
        warn(message)
    return own
