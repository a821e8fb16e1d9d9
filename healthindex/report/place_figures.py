"""Charts of many places: a tile map and a ranking."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from healthindex.reference import reference_rows
from healthindex.report.blocks import Figure
from healthindex.report.drawing import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    WITHHELD_LABEL,
    Series,
    Trace,
    annotation,
    assemble,
    axis,
    error_bars,
    label_axis,
    marker,
    named_trace,
    plain,
    plotted_values,
    rule,
    value_axis,
)
from healthindex.report.numbers import Number, Style
from healthindex.report.verdicts import HIGHER, LOWER, MARKS, UNCLEAR, UNTESTED
from healthindex.schemas.places import STATES, place_name

TILES = {row["place"]: (int(row["column"]), int(row["row"])) for row in reference_rows("tile_map")}

_LOOKS = {
    HIGHER: (BLUE, "triangle-up"),
    UNCLEAR: (GREY, "circle"),
    LOWER: (ORANGE, "triangle-down"),
    UNTESTED: (GREY, "x"),
}
_EMPTY_TILE = "#f6f6f4"
# Equal steps of the range. Dark text is legible on the first three, and white on the others.
SHADES = ("#dcebf6", "#aed1ea", "#78b3dc", "#1b6cab", "#0a3a66")


def ranked(
    numbers: Mapping[str, Number], verdicts: Mapping[str, str], style: Style, own: str | None
) -> Figure:
    """One row a place, in the order given. The page's `own` place is in bold, with a line through it."""
    places = list(numbers)
    groups: dict[str, list[int]] = {name: [] for name in _LOOKS}
    for row, place in enumerate(places):
        if numbers[place].shown:
            groups.setdefault("" if place == own else verdicts.get(place, UNTESTED), []).append(row)
    traces: list[Trace] = []
    for name, group in groups.items():
        # The legend copies the first marker, which should not be a hollow one.
        if rows := sorted(group, key=lambda row: bool(numbers[places[row]].flag)):
            colour, symbol = _LOOKS.get(name, (INK, "square"))
            series = Series(name or place_name(own or ""), colour, [numbers[places[row]] for row in rows])
            names = [place_name(places[row]) for row in rows]
            trace = named_trace(series, names, style, type="scatter", mode="markers", showlegend=bool(name))
            trace |= {
                "x": plotted_values(series, style),
                "y": rows,
                "error_x": error_bars(series, style, colour),
            }
            traces.append(trace | {"marker": marker(series, 7) | {"symbol": symbol}})
    y_axis = label_axis([*map(place_name, places)], 26, range=[len(places) - 0.3, -0.7], showgrid=True)
    lines = 1 + max(tick.count("<br>") for tick in y_axis["ticktext"])
    notes = [
        annotation(WITHHELD_LABEL, x=0, xref="paper", xanchor="left", y=row)
        for row, place in enumerate(places)
        if not numbers[place].shown
    ]
    height = 100 + len(places) * max(15 * lines, 26 if len(places) < 15 else 0)
    figure = assemble(
        traces, value_axis(style), y_axis | {"gridcolor": "#f1f4f7"}, height=height, annotations=notes
    )
    if own and own in numbers:
        row = places.index(own)
        y_axis["ticktext"][row] = f"<b>{y_axis['ticktext'][row]}</b>"
        if (x := style.plotted(numbers[own].value)) is not None:
            figure["layout"]["shapes"].append(rule(INK, "dot", x0=x, x1=x, y0=0, y1=1, yref="paper"))
    return figure


def tile_map(
    numbers: Mapping[str, Number], verdicts: Mapping[str, str], style: Style, own: str | None
) -> Figure:
    """Every state is a square of one size. A withheld figure gets no shade, which would give it away."""
    tiles = {place: at for place, at in TILES.items() if place in STATES or place in numbers}
    values = {place: number.value for place, number in numbers.items() if number.shown}
    low, span = min(values.values()), max(values.values()) - min(values.values())
    last = len(SHADES) - 1
    steps = {
        place: min(int(len(SHADES) * (value - low) / (span or 1)), last) for place, value in values.items()
    }
    bare, notes = replace(style, suffix=""), []
    for place, (x, y) in tiles.items():
        text, colour = place, GREY
        if place in numbers:
            text = f"<b>{place}</b>{MARKS.get(verdicts.get(place, ''), '')}<br>{bare.text(numbers[place])}"
            colour = "white" if steps.get(place, 0) > 2 else INK
        notes.append(annotation(text, x=x, y=y, font={"color": colour}))
    hover = {
        place: plain(f"{place_name(place)}: {style.full(numbers.get(place))}", 36)
        + f"<br>{verdicts.get(place, '')}"
        for place in tiles
    }
    layers = [
        _layer(tiles, {place: 0 for place in tiles if place not in values}, [_EMPTY_TILE] * 2, hover),
        _layer(tiles, {place: step / last for place, step in steps.items()}, SHADES, hover),
    ]
    rows = len(layers[0]["z"])
    figure = assemble(
        layers,
        axis(visible=False, range=[-0.55, len(layers[0]["z"][0]) - 0.45]),
        axis(visible=False, range=[rows - 0.45, -0.55]),
        height=42 * rows,
        margin=dict.fromkeys("lrtb", 2),
        annotations=notes,
        meta={"tileRows": rows},
    )
    if own in tiles:
        x, y = tiles[own]
        box = {"x0": x - 0.5, "x1": x + 0.5, "y0": y - 0.5, "y1": y + 0.5}
        figure["layout"]["shapes"].append({"type": "rect", "line": {"color": ORANGE, "width": 2.5}} | box)
    return figure


def _layer(
    tiles: Mapping[str, tuple[int, int]],
    shades: Mapping[str, float],
    colours: Sequence[str],
    hover: Mapping[str, str],
) -> Trace:
    place_at = {at: place for place, at in tiles.items()}
    width, height = (1 + max(positions) for positions in zip(*tiles.values(), strict=True))
    grid = [[place_at.get((x, y), "") for x in range(width)] for y in range(height)]
    return {
        "type": "heatmap",
        "z": [[shades.get(place) for place in row] for row in grid],
        "text": [[hover.get(place, "") for place in row] for row in grid],
        "colorscale": [[at / (len(colours) - 1), colour] for at, colour in enumerate(colours)],
        **{"zmin": 0, "zmax": 1, "showscale": False, "hoverinfo": "text", "hoverongaps": False},
        **{"xgap": 2, "ygap": 2},
    }
