"""Reading a written page back, and small warehouses made by hand."""

import html
import json
import re

import healthindex
from healthindex.errors import Finding
from tests.warehouse.builders import HOSTILE_LABELS, expectancy, index, partition, publish

LABELS = [
    *HOSTILE_LABELS,
    "</script><img src=x onerror=alert(1)>",
    '<a href="x.html">link</a><b>bold</b>',
    "&lt;i&gt; %{x} $x$ {{ 7*7 }}",
    "unbroken" * 30,
]
COHORT = "<script>alert(2)</script>=cmd()"


class Page:
    def __init__(self, warehouse, out, **options):
        self.contents = healthindex.write_report(out, warehouse=warehouse, **options)
        self.path = out
        whole = out.read_text(encoding="utf-8")
        self.markup, _, rest = whole.partition('<script type="application/json" id="figures">')
        data = rest.partition("</script>")[0]
        # Everything that comes from the warehouse: the page without Plotly's own code.
        self.source = self.markup + data
        self.figures = json.loads(data)
        self.text = html.unescape(re.sub(r"<[^>]+>", " ", self.markup.partition("<body>")[2]))
        self.sections = re.findall(r'<section id="([^"]+)" class="topic">', self.markup)
        self.titles = self.contents.query("kind == 'chart'")["title"].tolist()

    def figure(self, title):
        return self.figures[self.titles.index(title)]

    def table(self, title):
        """A chart's table, as its cells by each row's label."""
        markup = self.markup.split("<figure")[1 + self.titles.index(title)].partition("</figure>")[0]
        rows = (re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row, re.S) for row in markup.split("<tr>")[2:])
        return {html.unescape(label): [*map(html.unescape, cells)] for label, *cells in rows}


def estimate(value, margin=0.004, **changes):
    return index(value, margin / 2, ci_low=value - margin, ci_high=value + margin, **changes)


def warehouse_of(folder, rows_by_partition, **options):
    warehouse = folder / "made.duckdb"
    publish(
        warehouse,
        *(partition(folder, name, indices=rows, **options) for name, rows in rows_by_partition.items()),
    )
    return warehouse


def vital_only(folder):
    def rows(year):
        years = {"all": 78.0, "male": 75.5, "female": 80.5}
        return [expectancy(value + (year - 2015) / 10, sex=sex) for sex, value in years.items()]

    return warehouse_of(folder, {year: rows(year) for year in (2015, 2016)})


def odd_cohort(folder):
    """One health plan, whose name, groups, file and finding all look like markup or formulas."""
    rate = {"dataset": COHORT, "year": 2020, "indicator": "hospital_admission_rate"}
    rows = [
        estimate(100 + i, 9, **rate, subgroup_type="plan", subgroup=label) for i, label in enumerate(LABELS)
    ]
    return warehouse_of(
        folder,
        {f"cohort:{COHORT}": [estimate(95, 4, **rate), *rows]},
        files={LABELS[-4]: "b" * 64},
        findings=[Finding("warning", "odd", LABELS[-3], file=LABELS[-4])],
    )


def in_place(place, value, **changes):
    who = {"dataset": "brfss", "indicator": "fair_poor_health", "age_group": "18+"}
    return estimate(value, place=place, **who | changes)


def three_states(folder, *more, **options):
    rows = [in_place("RI", 0.1), in_place("CT", 0.104), in_place("MA", 0.2), *more]
    publish(folder / "made.duckdb", partition(folder, 2016, place_indices=rows, **options))
    return folder / "made.duckdb"


COUNTIES = ["Kent County, RI", "Newport County, RI", "<script>alert(1)</script>", "unbroken" * 8]


def counties(folder):
    """Life tables of places that are not states, and of one state."""
    rows = [
        expectancy(78 + at, place=place, se=0.4, ci_low=77.2 + at, ci_high=78.8 + at)
        for at, place in enumerate([*COUNTIES, "RI"])
    ]
    publish(folder / "made.duckdb", partition(folder, 2016, place_indices=rows))
    return folder / "made.duckdb"


def one_group(folder):
    """A cohort with no groups, whose charts have one row."""
    row = estimate(0.949, 0.003, dataset="first", year=2018, indicator="markov_index")
    return warehouse_of(folder, {"cohort:first": [row]})
