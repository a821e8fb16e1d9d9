"""Generated respondents in CDC's two formats and as CSV, and their states' deaths and life tables."""

import struct
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from healthindex.estimators.arrays import Floats, Integers
from healthindex.schemas.places import AREAS
from healthindex.sources.brfss.variables import layouts
from healthindex.sources.declaration import SYNTHETIC_MARK
from healthindex.synthetic.brfss_model import State
from healthindex.synthetic.vital_files import NOTICE

_ROWS_AT_ONCE = 4000
_CARD = 80
_TEXT_WIDTHS = {"IYEAR": 4, "SEQNO": 10}
_WONDER_BANDS = np.array([0, 1, 5, 15, 25, 35, 45, 55, 65, 75, 85])
_TABLE_BANDS = np.array([0, 1, *range(5, 101, 5)])


def csv_bytes(records: pd.DataFrame) -> Iterator[bytes]:
    yield (
        records.assign(NOTE=SYNTHETIC_MARK)
        .to_csv(index=False, float_format="%.12g", lineterminator="\n")
        .encode()
    )


def text_bytes(records: pd.DataFrame, year: int) -> Iterator[bytes]:
    """CDC's fixed-width file, with the mark after the last field."""
    positions = layouts()[year]
    ending = np.frombuffer(f" {SYNTHETIC_MARK}\r\n".encode(), np.uint8)
    length = max(position.end for position in positions.values()) + len(ending)
    for start in range(0, len(records), _ROWS_AT_ONCE):
        rows = records.iloc[start : start + _ROWS_AT_ONCE]
        lines = np.full((len(rows), length), ord(" "), np.uint8)
        lines[:, -len(ending) :] = ending
        for name, (first, last, _) in positions.items():
            lines[:, first - 1 : last] = _as_text(rows[name].to_numpy(), last - first + 1)
        yield lines.tobytes()


def _as_text(values: Floats, width: int) -> np.ndarray:
    cells = ("" if np.isnan(value) else f"{value:.12g}"[:width] for value in values)
    return np.frombuffer("".join(cell.rjust(width) for cell in cells).encode(), np.uint8).reshape(-1, width)


def transport_bytes(records: pd.DataFrame, columns: int = 0) -> Iterator[bytes]:
    """A SAS transport file, filled up to `columns` with questions that nothing reads."""
    rng = np.random.default_rng(len(records))
    # Most of a real file's cells are blank. Its variables are scattered through the row, and some are text.
    unread = {f"Q{number}": 1 if number % 9 == 0 else 8 for number in range(columns - records.shape[1])}
    widths = {name: _TEXT_WIDTHS.get(name, 8) for name in records.columns} | unread
    widths = {str(name): widths[name] for name in rng.permutation(list(widths))}
    yield _transport_header(widths)
    rows = np.empty((min(len(records), _ROWS_AT_ONCE), sum(widths.values())), np.uint8)
    places = dict(zip(widths, np.split(rows, np.cumsum(list(widths.values()))[:-1], axis=1), strict=True))
    for name, width in unread.items():
        answers = rng.choice([1, 2, np.nan], len(rows), p=[0.1, 0.2, 0.7])
        places[name][:] = _ibm_floats(answers) if width == 8 else ord("1")
    for start in range(0, len(records), _ROWS_AT_ONCE):
        part = records.iloc[start : start + _ROWS_AT_ONCE]
        for name in records.columns:
            values = part[name].to_numpy()
            places[name][: len(part)] = (
                _as_text(values, widths[name]) if name in _TEXT_WIDTHS else _ibm_floats(values)
            )
        yield rows[: len(part)].tobytes()
    yield b" " * (-len(records) * rows.shape[1] % _CARD)


def _transport_header(widths: dict[str, int]) -> bytes:
    def title(kind: str, numbers: str = "") -> str:
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{numbers:0<30}"

    made, when = f"{'9.4':8}{'Linux':8}{'':24}", "01JAN20:00:00:00"
    cards = (
        title("LIBRARY"),
        f"SAS     SAS     SASLIB  {made}{when}",
        when,
        title("MEMBER", "000000000000000001600000000140"),
        title("DSCRPTR"),
        f"SAS     LLCP    SASDATA {made}{when}",
        f"{when}{'':16}{SYNTHETIC_MARK}",
        title("NAMESTR", f"{len(widths):010}"),
    )
    fields, offset = b"", 0
    for number, (name, width) in enumerate(widths.items(), 1):
        kind, names = 1 if width == 8 else 2, name.ljust(56).encode()
        fields += struct.pack(">hhhh56s8x8s4xi52x", kind, 0, width, number, names, b" " * 8, offset)
        offset += width
    opening = "".join(card.ljust(_CARD) for card in cards).encode()
    return opening + fields + b" " * (-len(fields) % _CARD) + title("OBS").ljust(_CARD).encode()


def _ibm_floats(values: Floats) -> np.ndarray:
    """Eight bytes a positive or missing number: a power of 16 counted from 64, then a fraction."""
    fraction, power = np.frexp(np.nan_to_num(values))
    sixteens = -(-power // 4)
    bits = np.ldexp(fraction, power - 4 * sixteens + 56).astype(">u8")
    cells = bits.view(np.uint8).reshape(-1, 8)
    cells[:, 0] = np.where(np.isnan(values), ord("."), sixteens + 64)
    return cells


def draw_state_deaths(state: State, seed: int) -> Integers:
    """By sex and single age."""
    rng = np.random.default_rng([seed, state.year, AREAS[state.place].fips, 3])
    return rng.poisson(state.death_rates * state.residents)


def _band_labels(starts: Integers) -> list[str]:
    closed = zip(starts[:-1], starts[1:] - 1, strict=True)
    return [*(f"{first}-{last}" if first < last else str(first) for first, last in closed), f"{starts[-1]}+"]


def wonder_export(states: Sequence[State], seed: int) -> str:
    """Deaths and population by state, sex and ten-year age group, with counts under 10 suppressed."""
    grouping = ("State", "Year", "Gender", "Ten-Year Age Groups")
    names = ("Notes", *(name + suffix for name in grouping for suffix in ("", " Code")))
    lines = ["\t".join([*(f'"{name}"' for name in names), "Deaths", "Population", "Crude Rate"])]
    codes = ["1", *_band_labels(_WONDER_BANDS)[1:]]
    labels = ["< 1 year", *(f"{code} years" for code in codes[1:])]
    for state in states:
        area, year = AREAS[state.place], state.year
        deaths, people = (
            np.add.reduceat(counts, _WONDER_BANDS, axis=1)
            for counts in (draw_state_deaths(state, seed), state.residents)
        )
        for (row, band), dead in np.ndenumerate(deaths):
            sex, living = ("Male", "Female")[row], people[row, band]
            cells = (area.name, f"{area.fips:02}", year, year, sex, sex[0], labels[band], codes[band])
            count, rate = (dead, f"{1e5 * dead / living:.1f}") if dead >= 10 else ("Suppressed",) * 2
            lines.append("\t".join(["", *(f'"{cell}"' for cell in cells), f"{count}\t{living:.0f}\t{rate}"]))
    chosen = "; ".join(f"{AREAS[state.place].name} ({AREAS[state.place].fips:02})" for state in states)
    footer = (
        *("---", f"Dataset: Underlying Cause of Death, {year}", "Query Parameters:", f"States: {chosen}"),
        *(f"Year/Month: {year}", f"Group By: {'; '.join(grouping)}", "Show Totals: False"),
        *(
            "Show Zero Values: True",
            "Show Suppressed: True",
            "Calculate Rates Per: 100,000",
            "---",
            NOTICE,
            "---",
        ),
    )
    return "".join(f"{line}\r\n" for line in [*lines, *(f'"{note}"' for note in footer)])


def stacked_life_tables(states: Sequence[State]) -> str:
    """The model's own tables, in five-year bands, as a state would keep them in one file."""
    frames = []
    for state in states:
        for sex in ("all", "female", "male"):
            table = state.life_table(sex)
            alive, years = table.survivors[_TABLE_BANDS], np.add.reduceat(table.person_years, _TABLE_BANDS)
            key = {"state": state.place, "year": state.year, "sex": sex, "age": _band_labels(_TABLE_BANDS)}
            frames.append(pd.DataFrame(key | {"lx": alive, "Lx": years, "note": SYNTHETIC_MARK}))
    return pd.concat(frames).to_csv(index=False, float_format="%.8g", lineterminator="\n")
