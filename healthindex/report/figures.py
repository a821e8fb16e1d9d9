"""The kinds of chart that the page draws."""

import math
from collections.abc import Sequence
from dataclasses import replace

from healthindex.report.blocks import Figure
from healthindex.report.drawing import (
    AMBER,
    HEAT_COLOURS,
    INK,
    MUTED,
    SKY,
    WITHHELD_LABEL,
    Series,
    Trace,
    annotation,
    assemble,
    axis,
    axis_title,
    error_bars,
    label_axis,
    marker,
    named_trace,
    plain,
    plotted_values,
    rule,
    value_axis,
    withheld_at,
)
from healthindex.report.numbers import WITHHELD_MARK, Number, Style


def _line_traces(x: Sequence[float], labels: Sequence[object], series: Series, style: Style) -> list[Trace]:
    line = named_trace(
        series,
        labels,
        style,
        type="scatter",
        mode="lines+markers",
        x=list(x),
        y=plotted_values(series, style),
    )
    line |= {"line": {"color": series.colour, "width": 2}, "marker": marker(series, 6 if len(x) < 15 else 4)}
    limits = [(style.plotted(n.low), style.plotted(n.high)) if n else (None, None) for n in series.numbers]
    if len(x) == 1 or any(None in pair for pair in limits):
        return [line | {"error_y": error_bars(series, style, series.colour)}]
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
    x_axis = axis(type="linear", showgrid=False, showline=True, linecolor=MUTED, ticks="outside", tickangle=0)
    x_axis |= {"dtick": step, "tickformat": "d", "range": [min(every_x) - margin, max(every_x) + margin]}
    figure = assemble(traces, x_axis | {"title": axis_title(x_title)}, value_axis(style))
    for position in breaks or {}:
        figure["layout"]["shapes"].append(
            rule(dash="dash", x0=position, x1=position, y0=0, y1=1, yref="paper")
        )
    for position, reason in (breaks or {}).items():
        place = {"x": position, "y": 0, "yref": "paper", "xanchor": "right", "yanchor": "bottom"}
        figure["layout"]["annotations"].append(annotation(plain(reason), textangle=-90, **place))
    return figure


def dots(labels: Sequence[str], all_series: Sequence[Series], style: Style, *, zero: bool = False) -> Figure:
    """One row a label, with a dot and its 95% interval for each series."""
    traces, notes = [], []
    for order, series in enumerate(all_series):
        y = [row + 0.26 * (order - (len(all_series) - 1) / 2) for row in range(len(labels))]
        trace = named_trace(
            series, labels, style, type="scatter", mode="markers", x=plotted_values(series, style), y=y
        )
        traces.append(
            trace | {"marker": marker(series, 8), "error_x": error_bars(series, style, series.colour)}
        )
        place = {"x": 0, "xref": "paper", "xanchor": "left"}
        notes += [annotation(WITHHELD_LABEL, y=y[row], **place) for row in withheld_at(series)]
    rows = label_axis(labels, 28, range=[len(labels) - 0.4, -0.6], showgrid=True, gridcolor="#f1f4f7")
    most_lines = 1 + max(tick.count("<br>") for tick in rows["ticktext"])
    height = 60 + len(labels) * max(24 if len(all_series) == 1 else 36, 15 * most_lines)
    figure = assemble(traces, value_axis(style), rows, height=height, annotations=notes)
    if zero:
        figure["layout"]["xaxis"] |= {"zeroline": True, "zerolinecolor": MUTED, "rangemode": "tozero"}
    return figure


def embolden_rows(figure: Figure, rows: Sequence[int]) -> None:
    """Turn some of a dot chart's labels into headings."""
    ticks = figure["layout"]["yaxis"]["ticktext"]
    for row in rows:
        ticks[row] = f"<b>{ticks[row]}</b>"


def stacked_bars(
    labels: Sequence[str], parts: Sequence[Series], style: Style, label_width: int = 18
) -> Figure:
    """One horizontal bar a label, with each part's number written on it."""
    y = list(range(len(labels)))
    traces = [
        named_trace(part, labels, style, type="bar", orientation="h", x=plotted_values(part, style), y=y)
        | {"marker": {"color": part.colour, "line": {"color": "white", "width": 1}}, "textangle": 0}
        | {"text": [style.text(number) for number in part.numbers], "textposition": "inside"}
        | {
            "textfont": {"color": INK if part.colour in (AMBER, SKY) else "white", "size": 11},
            "insidetextanchor": "middle",
        }
        for part in parts
    ]
    ends = [sum(value or 0 for value in row) for row in zip(*(trace["x"] for trace in traces), strict=True)]
    notes = [
        annotation(WITHHELD_MARK if ends[row] else WITHHELD_LABEL, x=ends[row], y=row, xanchor="left")
        for row in sorted({row for part in parts for row in withheld_at(part)})
    ]
    return assemble(
        traces,
        value_axis(style, rangemode="tozero"),
        label_axis(labels, label_width, range=[len(labels) - 0.5, -0.5]),
        barmode="stack",
        bargap=0.28,
        height=75 + 40 * len(labels),
        uniformtext={"minsize": 11, "mode": "hide"},
        annotations=notes,
    )


def columns(
    labels: Sequence[str], all_series: Sequence[Series], style: Style, *, x_title: str, stacked: bool = False
) -> Figure:
    """Upright bars: side by side with 95% intervals, or stacked on either side of zero."""
    traces, notes = [], []
    for order, series in enumerate(all_series):
        trace = named_trace(
            series, labels, style, type="bar", x=list(range(len(labels))), y=plotted_values(series, style)
        )
        trace["marker"] = {"color": series.colour}
        traces.append(trace if stacked else trace | {"error_y": error_bars(series, style, INK)})
        shift = 0 if stacked else 0.75 * ((order + 0.5) / len(all_series) - 0.5)
        notes += [
            annotation(WITHHELD_MARK, x=at + shift, y=0, yanchor="bottom") for at in withheld_at(series)
        ]
    x_axis = label_axis(labels, 12, range=[-0.6, len(labels) - 0.4], title=axis_title(x_title))
    y_axis = value_axis(style, rangemode="tozero", zeroline=True, zerolinecolor=MUTED)
    mode = "relative" if stacked else "group"
    return assemble(traces, x_axis, y_axis, barmode=mode, bargap=0.25, annotations=notes)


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
    # One decimal fewer for the large shares, so that every number fits its cell on a phone.
    brief = replace(style, decimals=style.decimals - 1)
    notes = [
        annotation(
            (brief if number and number.value >= 0.1 else style).text(number),
            x=x,
            y=y,
            font={"color": "white" if (darkness[y][x] or 0) > 0.62 else INK},
        )
        for y, row in enumerate(cells)
        for x, number in enumerate(row)
    ]
    trace: Trace = {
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
    return assemble(
        [trace],
        label_axis(column_labels, 6, side="top", tickangle=0),
        label_axis(row_labels, 16, autorange="reversed"),
        height=380,
        annotations=notes,
    )


def mark_synthetic(figure: Figure) -> None:
    """Inside the drawing, so that a cropped screenshot still says so."""
    place = {"x": 0.5, "y": 0.5, "xref": "paper", "yref": "paper", "textangle": -12}
    font = {"size": 16, "color": "rgba(150, 40, 20, 0.3)", "weight": 700}
    figure["layout"]["annotations"].append(annotation("SYNTHETIC DATA", font=font, **place))
