"""Plotly figures as plain JSON. Plotly reads labels as a kind of HTML, so every label is escaped here."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from healthindex.report.blocks import Figure
from healthindex.report.numbers import WITHHELD_MARK, Number, Style

Trace = dict[str, Any]

INK, MUTED, GRID = "#1c2733", "#566573", "#e3e8ed"
# After Okabe and Ito. Any two that share a chart differ for each kind of colour blindness.
BLUE, ORANGE, AMBER, SKY = "#0b62a4", "#d55e00", "#f2b94b", "#7cc3ee"
SERIES_COLOURS = (INK, BLUE, ORANGE, SKY, AMBER)
SEX_COLOURS = {"all": INK, "male": BLUE, "female": ORANGE}
HEAT_COLOURS = ("#f2f7fb", "#b9d8ee", "#5ba3d4", "#0b62a4", "#072f52")

_SYMBOLS = {INK: "square", BLUE: "circle", ORANGE: "diamond", SKY: "triangle-up", AMBER: "triangle-down"}
_FONT = 'Inter, "Segoe UI", system-ui, -apple-system, Roboto, Helvetica, Arial, sans-serif'
_HEIGHT = 330


@dataclass(frozen=True)
class Series:
    """One number for each position of the chart; None where there is none."""

    name: str
    colour: str
    numbers: Sequence[Number | None]


def plain(text: str, width: int = 0) -> str:
    """Text that Plotly shows as it is, wrapped if a width is given."""
    lines = textwrap.wrap(text, width, break_on_hyphens=False) if width else [text]
    return "<br>".join(html.escape(line, quote=False).replace("%{", "%&#123;") for line in lines)


def _axis(**options: Any) -> dict[str, Any]:
    shared = {"fixedrange": True, "automargin": True, "zeroline": False, "gridcolor": GRID}
    return shared | {"tickfont": {"color": MUTED}, "ticklabelstandoff": 5} | options


def _value_axis(style: Style, **options: Any) -> dict[str, Any]:
    return _axis(
        type="linear", ticksuffix=style.suffix, nticks=7, tickangle=0, separatethousands=True, **options
    )


def _label_axis(labels: Sequence[str], width: int, **options: Any) -> dict[str, Any]:
    """Positions are numbers, so that labels may repeat or look like dates."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [plain(label, width) for label in labels]}
    return _axis(type="linear", showgrid=False, **({"tickfont": {"color": INK}} | ticks | options))


def _figure(traces: list[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    legend = {"orientation": "h", "x": 0, "xref": "container", "y": 1, "yref": "container", "yanchor": "top"}
    defaults = {
        "height": _HEIGHT,
        "font": {"family": _FONT, "size": 12, "color": INK},
        "margin": {"l": 4, "r": 12, "t": 12, "b": 4},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "showlegend": len({trace["name"] for trace in traces if "name" in trace}) > 1,
        "legend": legend | {"traceorder": "normal", "itemclick": False, "itemdoubleclick": False},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": MUTED, "font": {"color": INK, "family": _FONT}},
        "dragmode": False,
        "annotations": [],
        "shapes": [],
    }
    return {"data": traces, "layout": defaults | {"xaxis": x, "yaxis": y} | layout}


def _values(series: Series, style: Style) -> list[float | None]:
    return [style.plotted(number.value) if number else None for number in series.numbers]


def _trace(series: Series, labels: Sequence[object], style: Style, **options: Any) -> Trace:
    hover = [
        f"{plain(series.name, 36)}<br>{plain(f'{label}: {style.full(number)}', 36)}"
        for label, number in zip(labels, series.numbers, strict=True)
    ]
    return {"name": plain(series.name), "hovertext": hover, "hoverinfo": "text"} | options


def _error_bars(series: Series, style: Style, colour: str) -> dict[str, Any]:
    numbers = [number or Number(math.nan) for number in series.numbers]
    above = [style.plotted(number.high - number.value) for number in numbers]
    below = [style.plotted(number.value - number.low) for number in numbers]
    return {
        "symmetric": False,
        "array": above,
        "arrayminus": below,
        "color": colour,
        "thickness": 1.5,
        "width": 0,
    }


def _marker(series: Series, size: int) -> dict[str, Any]:
    """A flagged number gets a hollow marker."""
    fills = ["white" if number and number.flag else series.colour for number in series.numbers]
    outline = {"color": series.colour, "width": 1.3}
    return {"color": fills, "line": outline, "size": size, "symbol": _SYMBOLS.get(series.colour, "circle")}


def _note(text: str, **place: Any) -> dict[str, Any]:
    return {"text": text, "showarrow": False, "font": {"size": 11, "color": MUTED}} | place


def _rule(colour: str = MUTED, dash: str = "solid", **place: Any) -> dict[str, Any]:
    return {"type": "line", "layer": "below", "line": {"color": colour, "width": 1, "dash": dash}} | place


def _withheld_at(series: Series) -> list[int]:
    return [i for i, number in enumerate(series.numbers) if number and not number.shown]


def _line_traces(x: Sequence[float], labels: Sequence[object], series: Series, style: Style) -> list[Trace]:
    line = _trace(
        series, labels, style, type="scatter", mode="lines+markers", x=list(x), y=_values(series, style)
    )
    line |= {"line": {"color": series.colour, "width": 2}, "marker": _marker(series, 6 if len(x) < 15 else 4)}
    limits = [(style.plotted(n.low), style.plotted(n.high)) if n else (None, None) for n in series.numbers]
    if len(x) == 1 or any(None in pair for pair in limits):
        return [line | {"error_y": _error_bars(series, style, series.colour)}]
    low, high = zip(*limits, strict=True)
    band = {
        "type": "scatter",
        "mode": "none",
        "x": [*x, *x[::-1]],
        "y": [*low, *high[::-1]],
        "fill": "toself",
    }
    return [band | {"fillcolor": f"{series.colour}24", "hoverinfo": "skip", "showlegend": False}, line]


def lines(
    pieces: Sequence[tuple[Sequence[float], Sequence[object], Series]],
    style: Style,
    *,
    x_title: str = "",
    breaks: dict[float, str] | None = None,
) -> Figure:
    """Lines with 95% bands. Each piece is (x, labels, series), and no two pieces are joined."""
    traces: list[Trace] = []
    for x, labels, series in pieces:
        in_legend = any(trace.get("name") == plain(series.name) for trace in traces)
        traces += _line_traces(x, labels, series, style)
        traces[-1]["showlegend"] = not in_legend
    every_x = [position for x, _, _ in pieces for position in x]
    span = max(every_x) - min(every_x)
    step = next(step for step in (1, 2, 5, 10, 20, 50, 1000) if span <= 6 * step)
    margin = max(0.3, span / 40)
    x_axis = _axis(
        type="linear", showgrid=False, showline=True, linecolor=MUTED, ticks="outside", tickangle=0
    )
    x_axis |= {"dtick": step, "tickformat": "d", "range": [min(every_x) - margin, max(every_x) + margin]}
    figure = _figure(traces, x_axis | {"title": {"text": x_title, "font": {"size": 12}}}, _value_axis(style))
    for position in breaks or {}:
        figure["layout"]["shapes"].append(
            _rule(dash="dash", x0=position, x1=position, y0=0, y1=1, yref="paper")
        )
    for position, reason in (breaks or {}).items():
        place = {"x": position, "y": 0, "yref": "paper", "xanchor": "right", "yanchor": "bottom"}
        figure["layout"]["annotations"].append(_note(plain(reason), textangle=-90, **place))
    return figure


def dots(labels: Sequence[str], all_series: Sequence[Series], style: Style, *, zero: bool = False) -> Figure:
    """One row a label, with a dot and its 95% interval for each series."""
    traces, notes = [], []
    for order, series in enumerate(all_series):
        y = [row + 0.26 * (order - (len(all_series) - 1) / 2) for row in range(len(labels))]
        trace = _trace(series, labels, style, type="scatter", mode="markers", x=_values(series, style), y=y)
        traces.append(
            trace | {"marker": _marker(series, 8), "error_x": _error_bars(series, style, series.colour)}
        )
        place = {"x": 0, "xref": "paper", "xanchor": "left"}
        notes += [_note(f"{WITHHELD_MARK} withheld", y=y[row], **place) for row in _withheld_at(series)]
    rows = _label_axis(labels, 26, range=[len(labels) - 0.4, -0.6])
    height = 60 + len(labels) * (26 if len(all_series) == 1 else 36)
    figure = _figure(traces, _value_axis(style), rows, height=height, annotations=notes)
    if zero:
        figure["layout"]["xaxis"] |= {"zeroline": True, "zerolinecolor": MUTED, "rangemode": "tozero"}
    return figure


def embolden_rows(figure: Figure, rows: Sequence[int]) -> None:
    """Turn some of a dot chart's labels into headings."""
    ticks = figure["layout"]["yaxis"]["ticktext"]
    for row in rows:
        ticks[row] = f"<b>{ticks[row]}</b>"


def stacked_bars(labels: Sequence[str], parts: Sequence[Series], style: Style) -> Figure:
    """One horizontal bar a label, with each part's number written on it."""
    y = list(range(len(labels)))
    traces = [
        _trace(part, labels, style, type="bar", orientation="h", x=_values(part, style), y=y)
        | {"marker": {"color": part.colour, "line": {"color": "white", "width": 1}}, "textangle": 0}
        | {"text": [style.text(number) for number in part.numbers], "textposition": "inside"}
        | {
            "textfont": {"color": INK if part.colour in (AMBER, SKY) else "white"},
            "insidetextanchor": "middle",
        }
        for part in parts
    ]
    withheld = sorted({row for part in parts for row in _withheld_at(part)})
    return _figure(
        traces,
        _value_axis(style, rangemode="tozero"),
        _label_axis(labels, 18, range=[len(labels) - 0.5, -0.5]),
        barmode="stack",
        bargap=0.28,
        height=75 + 40 * len(labels),
        uniformtext={"minsize": 10, "mode": "hide"},
        annotations=[_note(f"{WITHHELD_MARK} withheld", x=1, xref="paper", y=row) for row in withheld],
    )


def columns(
    labels: Sequence[str], all_series: Sequence[Series], style: Style, *, x_title: str, stacked: bool = False
) -> Figure:
    """Upright bars: side by side with 95% intervals, or stacked on either side of zero."""
    traces, notes = [], []
    for order, series in enumerate(all_series):
        trace = _trace(
            series, labels, style, type="bar", x=list(range(len(labels))), y=_values(series, style)
        )
        trace["marker"] = {"color": series.colour}
        traces.append(trace if stacked else trace | {"error_y": _error_bars(series, style, INK)})
        shift = 0 if stacked else 0.75 * ((order + 0.5) / len(all_series) - 0.5)
        notes += [_note(WITHHELD_MARK, x=at + shift, y=0, yanchor="bottom") for at in _withheld_at(series)]
    x_axis = _label_axis(
        labels, 12, range=[-0.6, len(labels) - 0.4], title={"text": x_title, "font": {"size": 12}}
    )
    y_axis = _value_axis(style, rangemode="tozero", zeroline=True, zerolinecolor=MUTED)
    mode = "relative" if stacked else "group"
    return _figure(traces, x_axis, y_axis, barmode=mode, bargap=0.25, annotations=notes)


def relabel_columns(figure: Figure, ticks: dict[int, str]) -> None:
    """Label only some of the bars, where a phone has no room for all."""
    figure["layout"]["xaxis"] |= {
        "tickvals": list(ticks),
        "ticktext": [*map(plain, ticks.values())],
        "tickangle": 0,
    }


def heat_map(
    row_labels: Sequence[str],
    column_labels: Sequence[str],
    cells: Sequence[Sequence[Number | None]],
    style: Style,
) -> Figure:
    """Shares, coloured by their logarithm: the commonest state is a thousand times the rarest."""
    darkness = [
        [min(max(1 + math.log10(max(n.value, 1e-9) / 0.4) / 3, 0), 1) if n and n.shown else None for n in row]
        for row in cells
    ]
    notes = [
        _note(style.text(number), x=x, y=y, font={"color": "white" if (darkness[y][x] or 0) > 0.62 else INK})
        for y, row in enumerate(cells)
        for x, number in enumerate(row)
    ]
    trace = {
        "type": "heatmap",
        "z": [[None if value is None else round(value, 2) for value in row] for row in darkness],
        "text": [
            [
                plain(f"{name}, {column.lower()}: {style.full(n)}", 36)
                for column, n in zip(column_labels, row, strict=True)
            ]
            for name, row in zip(row_labels, cells, strict=True)
        ],
        "colorscale": [[i / (len(HEAT_COLOURS) - 1), colour] for i, colour in enumerate(HEAT_COLOURS)],
    }
    trace |= {"zmin": 0, "zmax": 1, "showscale": False, "hoverinfo": "text", "xgap": 3, "ygap": 3}
    return _figure(
        [trace],
        _label_axis(column_labels, 9, side="top", tickangle=0),
        _label_axis(row_labels, 16, autorange="reversed"),
        height=380,
        annotations=notes,
    )


def mark_synthetic(figure: Figure) -> None:
    """Inside the drawing, so that a cropped screenshot still says so."""
    place = {"x": 0.5, "y": 0.5, "xref": "paper", "yref": "paper", "textangle": -12}
    font = {"size": 22, "color": "rgba(150, 40, 20, 0.3)", "weight": 700}
    figure["layout"]["annotations"].append(_note("SYNTHETIC DATA", font=font, **place))
