"""Small vital-statistics files with made-up counts, and the steps that take them to tables."""

from itertools import pairwise

from healthindex.settings import Settings
from healthindex.sources.vital import recognise
from healthindex.sources.vital.build import build_vital_year
from healthindex.tables.byte_sources import find_sources

# WONDER's label and code, deaths and population.
BANDS = [
    ("< 1 year", "1", 20_000, 4_000_000),
    ("1-4 years", "1-4", 4_000, 16_000_000),
    ("5-44 years", "5-44", 170_000, 170_000_000),
    ("45-64 years", "45-64", 560_000, 80_000_000),
    ("65-84 years", "65-84", 1_200_000, 40_000_000),
    ("85+ years", "85+", 900_000, 6_000_000),
]
STARTS = [0, 1, 5, 45, 65, 85]
DEATHS = [band[2] for band in BANDS]
POPULATION = [band[3] for band in BANDS]
# A small state in WONDER's ten-year bands: first ages, deaths and population.
TEN_YEARS = (
    [0, 1, 5, 15, 25, 35, 45, 55, 65, 75, 85],
    [20, 4, 7, 50, 100, 130, 300, 700, 1000, 1400, 2000],
    [6000, 25_000, 66_000, 90_000, 72_000, 70_000, 86_000, 97_000, 68_000, 31_000, 14_000],
)


def expectancy_by_hand(starts=STARTS, deaths=DEATHS, population=POPULATION):
    """Life expectancy at the first age, one band at a time as in a textbook."""
    alive, years = 1.0, 0.0
    for start, end, died, people in zip(starts, starts[1:], deaths, population, strict=False):
        width, rate, fraction = end - start, died / people, 0.1 if end == 1 else 0.5
        dying = alive * width * rate / (1 + (1 - fraction) * width * rate)
        years += width * (alive - dying) + fraction * width * dying
        alive -= dying
    return years + alive * population[-1] / deaths[-1]


def wonder(groups=("Year",), rows=None, selections=(), dataset="Underlying Cause of Death, 1999-2020"):
    """An export by `groups` and then age. A row is its group labels, age label and code, and two counts."""
    names = [*groups, "Ten-Year Age Groups"]
    header = ["Notes", *(name + suffix for name in names for suffix in ("", " Code")), "Deaths", "Population"]
    lines = ["\t".join(f'"{name}"' for name in header)]
    for *labels, age, code, deaths, population in rows or [
        (*["2017"] * len(groups), *band) for band in BANDS
    ]:
        cells = [*(label for label in labels for _ in range(2)), age, code]
        note = "" if all(cells) else '"Total"'
        lines.append(
            "\t".join([note, *(cell and f'"{cell}"' for cell in cells), str(deaths), str(population)])
        )
    footer = [
        "---",
        f"Dataset: {dataset}",
        "Query Parameters:",
        *selections,
        f"Group By: {'; '.join(names)}",
        "---",
    ]
    return "\n".join([*lines, *(f'"{line}"' for line in footer), ""])


def plain(deaths=DEATHS, population=POPULATION, ages=STARTS, year=2017, sex="all"):
    rows = zip(ages, deaths, population, strict=True)
    return "year,sex,age,deaths,population\n" + "".join(f"{year},{sex},{a},{d},{p}\n" for a, d, p in rows)


def write(folder, **texts):
    for name, text in texts.items():
        (folder / f"{name}.txt").write_text(text, encoding="utf-8")
    return folder


def recognised(*paths):
    sources, _ = find_sources(paths)
    return [file for source in sources if (file := recognise(source, sources))]


def build(year, *paths, **settings):
    files = [file for file in recognised(*paths) if year in file.years or not file.years]
    return build_vital_year(year, files, Settings(**settings))


def at_first_age(vital, sex="all"):
    """The first row of the life table that the year's expectancies use."""
    tables = vital.tables["life_tables"]
    return tables[tables["selected"] & (tables["sex"] == sex)].iloc[0]


def messages(vital):
    return "\n".join(map(str, vital.findings))


def at_birth(vital):
    """The first row of every life table."""
    return vital.tables["life_tables"].query("age_start == 0")


def by_ten_years(deaths):
    """Rows for `wonder`, of the small state in TEN_YEARS."""
    starts, _, population = TEN_YEARS
    labels = ["< 1 year", *(f"{a}-{b - 1} years" for a, b in pairwise(starts[1:])), "85+ years"]
    return [("2017", label, label, *cells) for label, *cells in zip(labels, deaths, population, strict=True)]
