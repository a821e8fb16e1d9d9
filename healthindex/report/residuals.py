"""Studentised residuals against fitted values, as one page that works offline."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from jinja2 import Environment

from healthindex.errors import UsageError
from healthindex.report.drawing import plotly_bundle
from healthindex.tables.safe_write import replacing

if TYPE_CHECKING:
    from healthindex.estimators.regression import Fit

_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Residual plots</title><link rel="icon" href="data:,">
<style>
body { font: 16px system-ui, sans-serif; margin: 1rem auto; max-width: 75rem; padding: 0 1rem }
main { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)) }
h2 { font-size: 1rem }
</style>
<h1>Studentised residuals</h1>
<p>A model that fits leaves a shapeless cloud around zero.
HALex takes only 30 values, so points fall on lines.</p>
<main>{% for title in plots %}<section><h2>{{ title }}{{ " (synthetic data)" if synthetic }}</h2>
<div id="plot{{ loop.index0 }}" style="height: 22rem"></div></section>{% endfor %}</main>
<script>{{ bundle | safe }}</script>
<script>
{{ plots.values() | list | tojson }}.forEach(([x, y], i) => Plotly.newPlot(
  `plot${i}`,
  [{x, y, mode: "markers", marker: {size: 4, opacity: 0.4, color: "#0072b2"}}],
  {margin: {t: 10, r: 10, b: 45, l: 50}, xaxis: {title: {text: "Fitted value"}},
   yaxis: {title: {text: "Studentised residual"}}},
  {responsive: true, displayModeBar: false}));
</script></html>
"""


def write_residual_plots(fits: Mapping[str, "Fit"], out: Path, *, synthetic: bool) -> None:
    if out.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"The plots are a web page, so {out} must end in .html.")
    plots = {}
    for title, fit in fits.items():
        # People who share a point are drawn once, which keeps a whole survey's plot light.
        points = np.column_stack([fit.fitted.round(3), fit.studentized.round(2)])
        plots[title] = np.unique(points[np.isfinite(fit.studentized)], axis=0).T.tolist()
    page = Environment(autoescape=True).from_string(_PAGE)
    with replacing(out) as file:
        file.write(page.render(plots=plots, bundle=plotly_bundle(), synthetic=synthetic).encode())
