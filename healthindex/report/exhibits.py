"""A chart, its table and its footnotes, all from the same series so that they cannot disagree."""

from collections.abc import Mapping, Sequence

from healthindex.report import labels
from healthindex.report.blocks import Exhibit, Figure, Table
from healthindex.report.drawing import SEX_COLOURS, Series, has_hollow_markers
from healthindex.report.facts import Row, find
from healthindex.report.numbers import Style, footnotes
from healthindex.schemas.comparisons import finest_ages


def chart(
    title: str,
    subtitle: str,
    figure: Figure | None,
    rows: tuple[str, Sequence[object]],
    columns: Sequence[tuple[Series, Style]],
    *,
    words: Mapping[str, Sequence[str]] | None = None,
    notes: Sequence[str | None] = (),
    half_width: bool = False,
    folded: bool = False,
) -> Exhibit:
    """`rows` is the heading and the labels of the table's first column. `words` are last columns of text."""
    heading, row_labels = rows
    cells = [[style.full(number) for number in series.numbers] for series, style in columns]
    cells += map(list, (words or {}).values())
    table = Table(
        [heading, *(series.name for series, _ in columns), *(words or {})],
        [[str(label), *row] for label, *row in zip(row_labels, *cells, strict=True)],
    )
    flagged = footnotes(number for series, _ in columns for number in series.numbers)
    if figure and has_hollow_markers(figure):
        flagged.append("A hollow marker is a figure with such a note.")
    return Exhibit(title, subtitle, table, figure, [*filter(None, notes), *flagged], half_width, folded)


def styled(all_series: Sequence[Series], style: Style) -> list[tuple[Series, Style]]:
    return [(series, style) for series in all_series]


def by_sex(rows: Sequence[Row], age_groups: Sequence[str], sexes: Sequence[str]) -> list[Series]:
    """A series over age groups for each sex that has rows."""
    found = (
        Series(
            labels.SEXES[sex], SEX_COLOURS[sex], [find(rows, sex=sex, age_group=age) for age in age_groups]
        )
        for sex in sexes
    )
    return [series for series in found if any(series.numbers)]


def finest_age_groups(rows: Sequence[Row]) -> list[str]:
    """The rows' age groups in order, without those that hold another."""
    return finest_ages(row.age_group for row in rows)
