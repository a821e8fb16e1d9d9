"""Places side by side: maps, rankings, and for one place where it stands."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from healthindex.report import labels, place_figures, verdicts
from healthindex.report.blocks import Exhibit, Figure, KeyFigure, Section, Table, listed, sentences
from healthindex.report.drawing import INK, Series
from healthindex.report.exhibits import chart
from healthindex.report.facts import Facts
from healthindex.report.numbers import NOT_AVAILABLE, Number, footnotes
from healthindex.report.rankings import Ranking
from healthindex.report.verdicts import HIGHER, LOWER, UNCLEAR, UNTESTED
from healthindex.schemas.comparisons import LIFE_PARTS
from healthindex.schemas.places import STATES, place_name

_FEWEST_MAPPED = 3
_MOST_ROWS = 60
_MOST_NAMED = 3


def main_rankings(rankings: Sequence[Ranking], most: int = 4) -> list[Ranking]:
    """Those to draw, for states and for other places: life expectancy, one health expectancy, and so on."""
    chosen: dict[tuple[str, bool], list[Ranking]] = {}
    for each in rankings:
        same = chosen.setdefault((each.dataset, each.noun == "places"), [])
        if each.indicator not in LIFE_PARTS or not any(other.indicator in LIFE_PARTS for other in same):
            same.append(each)
    return [each for same in chosen.values() for each in same[: most - 1]]


def _own(facts: Facts) -> str | None:
    return facts.place if facts.scope.is_local else None


def _verdicts(ranking: Ranking) -> tuple[dict[str, str], str]:
    """Each place's verdict, and what it is set against."""
    if ranking.pairs:
        return ranking.against_own, place_name(next(iter(ranking.pairs.values())).place)
    return {place: each.verdict for place, each in ranking.against_mean.items()}, "the others' average"


def _subtitle(facts: Facts, ranking: Ranking) -> str:
    survey = "" if ranking.dataset in facts.own_datasets else f"; {labels.dataset(ranking.dataset)}"
    return f"{ranking.description}{survey}; {ranking.year}"


def _notes(facts: Facts, ranking: Ranking) -> list[str]:
    sources = Counter(ranking.life_table_sources.values())
    names = [labels.life_table_source(source, facts.synthetic) for source in sources]
    if len(sources) < 2:
        return [f"Life tables {name}." for name in names]
    counted = "; ".join(f"{count} {name}" for name, count in zip(names, sources.values(), strict=True))
    return [f"Life tables: {counted}. A place is tested only against those with the same kind."]


def _exhibit(
    facts: Facts, ranking: Ranking, title: str, figure: Figure | None, *notes: str | None
) -> Exhibit:
    places, (words, against) = list(ranking.numbers), _verdicts(ranking)
    gaps = [
        ranking.against_mean[place].difference if place in ranking.against_mean else None for place in places
    ]
    columns = [(Series("Figure", INK, list(ranking.numbers.values())), ranking.style)]
    if not ranking.pairs:
        columns.append(
            (Series("Minus the others' average", INK, gaps), verdicts.difference_style(ranking.style))
        )
    return chart(
        title,
        _subtitle(facts, ranking),
        figure,
        ("Place", [*map(place_name, places)]),
        columns,
        words={f"Against {against}": [words.get(place, NOT_AVAILABLE) for place in places]},
        notes=[*notes, *_notes(facts, ranking)],
        half_width=figure is not None,
        folded=figure is None,
    )


def _map(facts: Facts, ranking: Ranking) -> Exhibit | None:
    if ranking.noun == "places" or len(ranking.shown) < _FEWEST_MAPPED:
        return None
    words, against = _verdicts(ranking)
    figure = place_figures.tile_map(ranking.numbers, words, ranking.style, _own(facts))
    key = f"Darker tiles hold larger figures. ▲ is clearly higher than {against}, and ▼ clearly lower."
    blank = (
        "A tile with no figure has no data."
        if len(figure["layout"]["annotations"]) > len(ranking.numbers)
        else None
    )
    return _exhibit(facts, ranking, f"{ranking.title}: map", figure, sentences(key, blank))


def _ranked(facts: Facts, ranking: Ranking) -> Exhibit:
    places, own, (words, against) = list(ranking.numbers), _own(facts), _verdicts(ranking)
    ends = {*places[: _MOST_ROWS // 2], *places[-_MOST_ROWS // 2 :], own}
    drawn = {place: number for place, number in ranking.numbers.items() if place in ends}
    return _exhibit(
        facts,
        ranking,
        f"{ranking.title}: ranked",
        place_figures.ranked(drawn, words, ranking.style, own),
        f"Colours compare each place with {against}. Lines are 95% intervals; neighbours in the order can "
        "seldom be told apart.",
        f"The chart shows the two ends; the table has all {len(places):,} places."
        if drawn != ranking.numbers
        else None,
    )


def _standing_table(facts: Facts, rankings: Sequence[Ranking]) -> Exhibit:
    own, rows, numbers = facts.place or "", [], []
    for each in rankings:
        test, counts = each.against_mean.get(own), Counter(pair.verdict for pair in each.pairs.values())
        average = Number(test.reference_estimate) if test and test.reference_estimate is not None else None
        numbers.append(each.numbers.get(own))
        rows.append(
            [
                each.title + ("" if each.year == facts.year else f", {each.year}"),
                verdicts.verdict_cell(test),
                each.style.full(numbers[-1]),
                each.style.text(average),
                *(str(counts[name]) if each.pairs else NOT_AVAILABLE for name in (HIGHER, UNCLEAR, LOWER)),
            ]
        )
    columns = ["Indicator", "Against the average", place_name(own), "Others' average"]
    table = Table([*columns, "Higher than", "Not clearly apart from", "Lower than"], rows, labels=2)
    notes = [
        sentences(
            "The last three columns count other places.",
            "Survey figures are age-adjusted here, so they differ from the crude ones at the top of the page."
            if any(each.indicator.endswith("_age_adjusted") for each in rankings)
            else None,
            "Life expectancy is built from deaths here, which every place has, so it may differ a little "
            "from the figure above."
            if any(each.indicator.endswith("_from_deaths") for each in rankings)
            else None,
        ),
        *footnotes(numbers),
    ]
    return Exhibit(
        f"{place_name(own)} and the other {_noun(rankings)}", "with 95% intervals", table, notes=notes
    )


def _noun(rankings: Sequence[Ranking]) -> str:
    nouns = {each.noun for each in rankings}
    return "places" if "places" in nouns else max(nouns, key=len)


def standing_sentence(facts: Facts, rankings: Sequence[Ranking]) -> str | None:
    subjects: dict[str, list[str]] = {}
    for each in rankings:
        if test := each.against_mean.get(facts.place or ""):
            subjects.setdefault(test.verdict, []).append(labels.mid_sentence(each.title))
    if len(unclear := subjects.get(UNCLEAR, [])) > _MOST_NAMED:
        subjects[UNCLEAR] = [f"{len(unclear)} {'other ' * (len(subjects) > 1)}indicators"]
    openings = {HIGHER: "was higher in", LOWER: "was lower in", UNCLEAR: "showed no clear difference in"}
    clauses = [
        f"{opening} {listed(subjects[name])}" for name, opening in openings.items() if name in subjects
    ]
    if not clauses:
        return None
    name = place_name(facts.place or "")
    others = (
        "other places"
        if _noun(rankings) == "places"
        else "other states"
        if facts.place in STATES
        else "states"
    )
    return f"Against the average of the {others}, {name} {'. It '.join(clauses)}."


def range_sentences(rankings: Sequence[Ranking]) -> Iterator[str]:
    for each in rankings:
        counts, text = Counter(test.verdict for test in each.against_mean.values()), each.style.text
        adjusted = ", age-adjusted," if each.indicator.endswith("_age_adjusted") else ""
        unit = " years" if each.life_table_sources else ""
        yield (
            f"{each.title}{adjusted} ranged from {text(each.shown[-1])} to {text(each.shown[0])}{unit} "
            f"across {each.counted} in {each.year}. {_counts_in_words(counts)}"
        )


def _counts_in_words(counts: Mapping[str, int]) -> str:
    if not any(counts[name] for name in (HIGHER, LOWER, UNCLEAR)):
        return f"{UNTESTED}, since no errors are known."
    clear = [f"{name.lower()} in {counts[name]:,}" for name in (HIGHER, LOWER) if counts[name]]
    return (
        f"Against the others' average, it was {listed(clear)}."
        if clear
        else "None was clearly apart from the others' average."
    )


def range_figure(ranking: Ranking) -> KeyFigure:
    span = f"{ranking.style.text(ranking.shown[-1])}–{ranking.style.text(ranking.shown[0])}".replace(
        "%–", "–"
    )
    adjusted = ", age-adjusted" if ranking.indicator.endswith("_age_adjusted") else ""
    return KeyFigure(ranking.title + adjusted, [(span, f"across {ranking.counted}")], "")


def section(facts: Facts, rankings: Sequence[Ranking]) -> Section | None:
    if not rankings:
        return None
    own, noun = _own(facts), _noun(rankings)
    drawn = main_rankings(rankings)
    maps = [each for ranking in (drawn[:2] if own else drawn) if (each := _map(facts, ranking))]
    exhibits = [
        _standing_table(facts, rankings) if own else None,
        # A map is far shorter than a ranking, so the two never share a row.
        *(replace(each, half_width=at >= len(maps) % 2) for at, each in enumerate(maps)),
        *(_ranked(facts, each) for each in drawn),
        *(_exhibit(facts, each, each.title, None) for each in rankings if not own and each not in drawn),
    ]
    lead = sentences(
        None if facts.place else f"Each of the {noun} is set against the average of the others.",
        standing_sentence(facts, rankings) if own else None,
        *(
            f"The survey figures here are from {labels.dataset(name)}: do not set them against those above."
            for name in dict.fromkeys(each.dataset for each in rankings)
            if facts.survey and name not in facts.own_datasets
        ),
        *(range_sentences(drawn) if not own and facts.place else ()),
        "For measures of ill health, lower is better."
        if not all(each.life_table_sources for each in rankings)
        else None,
    )
    method = sentences(
        "Places are measured apart, so their errors are independent. The others' average gives the same "
        "weight to each other place with a printable figure, and is not the nation's figure.",
        "Territories are left out of it." if any("territories" in each.noun for each in rankings) else None,
        "The District of Columbia counts as a state."
        if any("DC" in each.numbers for each in rankings)
        else None,
        "The tests allow for the number of places by Holm's method: for each indicator, the chance of "
        "calling any difference clear when it is not real is at most 5%.",
    )
    title = f"Where {place_name(own)} stands" if own else f"The {noun} compared"
    return Section("places", title, lead, [exhibit for exhibit in exhibits if exhibit], [method])
