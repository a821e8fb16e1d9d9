"""The parts of a Plotly figure, as plain JSON. Plotly reads labels as a kind of HTML, so all are escaped."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from healthindex.errors import HealthIndexError
from healthindex.report.blocks import Figure
from healthindex.report.numbers import WITHHELD_MARK, Number, Style

Trace = dict[str, Any]

INK, MUTED, GREY, GRID = "#1c2733", "#566573", "#a0a4a8", "#e3e8ed"
# After Okabe and Ito. Any two that share a chart differ for each kind of colour blindness.
BLUE, ORANGE, AMBER, SKY = "#0b62a4", "#d55e00", "#f2b94b", "#7cc3ee"
SEX_COLOURS = {"all": INK, "male": BLUE, "female": ORANGE}
HEAT_COLOURS = ("#f2f7fb", "#b9d8ee", "#5ba3d4", "#0b62a4", "#072f52")

_SYMBOLS = {INK: "square", BLUE: "circle", ORANGE: "diamond", SKY: "triangle-up", AMBER: "triangle-down"}
_FONT = 'Inter, "Segoe UI", system-ui, -apple-system, Roboto, Helvetica, Arial, sans-serif'
_HEIGHT = 330
WITHHELD_LABEL = f"{WITHHELD_MARK} withheld"


@dataclass(frozen=True)
class Series:
    """One number for each position of the chart; None where there is none."""

    name: str
    colour: str
    numbers: Sequence[Number | None]


def plain(text: str, width: int = 0) -> str:
    """Text that Plotly shows as it is, wrapped to a few lines if a width is given."""
    lines = (
        textwrap.wrap(text, width, break_on_hyphens=False, break_long_words=width > 9) if width else [text]
    )
    return "<br>".join(html.escape(line, quote=False).replace("%{", "%&#123;") for line in lines)


def axis(**options: Any) -> dict[str, Any]:
    shared = {"fixedrange": True, "automargin": True, "zeroline": False, "gridcolor": GRID}
    return shared | {"tickfont": {"color": MUTED}, "ticklabelstandoff": 5, "ticks": ""} | options


def axis_title(text: str) -> dict[str, Any]:
    return {"text": text, "font": {"size": 12, "color": MUTED}, "standoff": 10}


def value_axis(style: Style, **options: Any) -> dict[str, Any]:
    return axis(
        type="linear", ticksuffix=style.suffix, nticks=7, tickangle=0, separatethousands=True, **options
    )


def label_axis(labels: Sequence[str], width: int, **options: Any) -> dict[str, Any]:
    """Positions are numbers, so that labels may repeat or look like dates."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [plain(label, width) for label in labels]}
    return axis(type="linear", **({"showgrid": False, "tickfont": {"color": INK}} | ticks | options))


def assemble(traces: list[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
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
        # Plotly would cut the labels of a low chart, to keep 64 pixels for its dots.
        "minreducedheight": 10,
        "annotations": [],
        "shapes": [],
    }
    return {"data": traces, "layout": defaults | {"xaxis": x, "yaxis": y} | layout}


def plotted_values(series: Series, style: Style) -> list[float | None]:
    return [style.plotted(number.value) if number else None for number in series.numbers]


def named_trace(series: Series, labels: Sequence[object], style: Style, **options: Any) -> Trace:
    hover = [
        f"{plain(series.name, 36)}<br>{plain(f'{label}: {style.full(number)}', 36)}"
        for label, number in zip(labels, series.numbers, strict=True)
    ]
    return {"name": plain(series.name), "hovertext": hover, "hoverinfo": "text"} | options


def error_bars(series: Series, style: Style, colour: str) -> dict[str, Any]:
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


def marker(series: Series, size: int) -> dict[str, Any]:
    """A flagged number gets a hollow marker."""
    fills = [
        "white" if number and number.shown and number.flag else series.colour for number in series.numbers
    ]
    outline = {"color": series.colour, "width": 1.3}
    return {"color": fills, "line": outline, "size": size, "symbol": _SYMBOLS.get(series.colour, "circle")}


def has_hollow_markers(figure: Figure) -> bool:
    return any("white" in trace["marker"]["color"] for trace in figure["data"] if "marker" in trace)


def annotation(text: str, **place: Any) -> dict[str, Any]:
    return {"text": text, "showarrow": False, "font": {"size": 11, "color": MUTED}} | place


def rule(colour: str = MUTED, dash: str = "solid", **place: Any) -> dict[str, Any]:
    return {"type": "line", "layer": "below", "line": {"color": colour, "width": 1, "dash": dash}} | place


def withheld_at(series: Series) -> list[int]:
    return [i for i, number in enumerate(series.numbers) if number and not number.shown]


def plotly_bundle() -> str:
    """Plotly's JavaScript, for pages that work offline. Importing the package would take too long."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise HealthIndexError("Charts need the plotly package. Install it with `pip install plotly`.")
    script = (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return script.replace("</script", r"<\/script")
