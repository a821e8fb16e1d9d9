"""IPUMS extracts for tests, written without the product's own tables."""

from xml.sax.saxutils import escape

import numpy as np
import pandas as pd

from tests.sources.nhis.files import fixed_width

UNKNOWN = {7: "Unknown-refused", 8: "Unknown-not ascertained", 9: "Unknown-don't know"}
YES_NO = {0: "NIU", 1: "No", 2: "Yes", **UNKNOWN}
LABELS = {
    "SEX": {1: "Male", 2: "Female"},
    "HEALTH": {1: "Excellent", 2: "Very Good", 3: "Good", 4: "Fair", 5: "Poor", **UNKNOWN},
    "LAMTWRK": {
        0: "NIU",
        1: "Not limited",
        2: "Limited in kind/amount of work",
        3: "Unable to work",
        **UNKNOWN,
    },
    "LANY": {10: "Limited in any way", 21: "Not limited in any way", 22: "Unknown if limited"},
    **dict.fromkeys(("LADL", "LAIADL", "LANOWORK", "HOSPNGHT"), YES_NO),
}
_YES_NO_NAMES = {
    "LADL": "PLAADL", "LAIADL": "PLAIADL", "LANOWORK": "PLAWKNOW", "HOSPNGHT": "PHOSPYR2",
    "ASTHMAEV": "AASMEV", "ASTHMASTIL": "AASSTILL", "DIABETICEV": "DIBEV1", "CHEARTDIEV": "CHDEV",
    "ANGIPECEV": "ANGEV", "HEARTATTEV": "MIEV", "HEARTCONEV": "HRTEV", "STROKEV": "STREV",
    "HYPERTENEV": "HYPEV", "CANCEREV": "CANEV", "COPDEV": "COPDEV", "ARTHGLUPEV": "ARTH1",
    "KIDNEYWKYR": "KIDWKYR", "HISPYN": "ORIGIN_I",
}  # fmt: skip
_DEGREES = dict(
    enumerate([102, *range(104, 112), *range(113, 117), 202, 201, 301, 302, 303, 400, 501, 502, 503])
)


def in_ipums_codes(persons, adults, families):
    """NCHS's 2017 records under IPUMS's names and codes."""
    own = adults.drop(columns=["RECTYPE", "SRVY_YR", "AGE_P", "SEX"])
    rows = persons.merge(own, how="left").merge(families[["HHX", "FMX", "RAT_CAT4"]], how="left")
    ratios = dict(enumerate([11, 12, 13, *range(21, 25), *range(31, 38), 14, 25, 38], 1)) | {96: 98, 99: 99}
    columns = {
        "YEAR": rows["SRVY_YR"],
        "STRATA": rows["PSTRAT"] + 7000,
        "PSU": rows["PPSU"],
        "PERWEIGHT": rows["WTFA"],
        "SAMPWEIGHT": rows["WTFA_SA"].fillna(0),
        "ASTATFLG": np.select([rows["WTFA_SA"].notna(), rows["AGE_P"] >= 18], [1, 3], 0),
        "AGE": rows["AGE_P"],
        "SEX": rows["SEX"],
        "REGION": rows["REGION"],
        "RACEA": rows["HISCODI3"].map({1: 100, 2: 100, 3: 200, 4: 434, 5: 310}),
        "EDUC": rows["EDUC1"].map(_DEGREES | {96: 0, 97: 997, 98: 998, 99: 999}),
        "POVERTY": rows["RAT_CAT4"].map(ratios),
        "MARSTCUR": rows["R_MARITL"].replace({4: 6, 6: 4, 7: 8, 8: 7}),
        "HEALTH": rows["PHSTAT"],
        "LAMTWRK": rows["PLAWKLIM"].replace({0: 3, 1: 2, 2: 1}).fillna(0),
        "LANY": rows["LA1AR"].map({1: 10, 2: 21, 3: 22}),
        "HOSPNUM": rows["HOSPNO"].fillna(0),
        "HOSPNITE": rows["HPNITE"].fillna(0),
        "BEDAYR": rows["BEDDAYR"].fillna(996),
        "WLDAYR": rows["WKDAYR"].fillna(996),
        "DVINT": rows["AMDLONGR"]
        .replace({0: 100, 1: 203, 2: 204, 3: 301, 4: 305, 5: 400, 7: 997, 8: 998, 9: 999})
        .fillna(0),
    }
    columns |= {name: rows[old].replace({1: 2, 2: 1}).fillna(0) for name, old in _YES_NO_NAMES.items()}
    numbers = rows["HHX"] * 10_000 + rows["FMX"] * 100 + rows["FPX"]
    return pd.DataFrame(columns).astype(int).assign(NHISPID="002017" + numbers.astype(str).str.zfill(10))


def few(year=2017, size=12, **columns):
    """The least that an extract needs, and some more columns."""
    rows = np.arange(size)
    least = {
        "YEAR": year, "STRATA": 7100 + rows % 2, "PSU": rows // 2 % 2 + 1, "PERWEIGHT": 1000 + rows,
        "NHISPID": [f"00{year}{row:010}" for row in rows], "AGE": 30 + rows % 50, "HEALTH": rows % 5 + 1,
    }  # fmt: skip
    return pd.DataFrame(least | {name: np.resize(values, size) for name, values in columns.items()})


def delivered(frame, labels=LABELS, name="nhis_00001", structure="rectangular"):
    """The fixed-width file and its codebook, as keywords for `write`."""
    layout, variables, start = {}, [], 1
    for column in frame:
        width = int(frame[column].astype(str).str.len().max())
        layout[column] = (start, start + width - 1)
        categories = "".join(
            f"<catgry><catValu>{code:0{width}}</catValu><labl>{escape(label)}</labl></catgry>"
            for code, label in labels.get(column, {}).items()
        )
        place = f'<location StartPos="{start}" EndPos="{start + width - 1}"/>'
        variables.append(f'<var ID="{column}" name="{column}" dcml="0">{place}{categories}</var>')
        start += width
    years = "".join(f'<timePrd date="{year}"/>' for year in frame["YEAR"].unique())
    codebook = (
        '<?xml version="1.0"?>\n<codeBook xmlns="ddi:codebook:2_5" ID="ddi2-nhis.ipums.org">'
        f'<stdyDscr>{years}</stdyDscr><fileDscr><fileName>{name}.dat</fileName><fileStrc type="{structure}"/>'
        f"</fileDscr><dataDscr>{''.join(variables)}</dataDscr></codeBook>"
    )
    return {"extract_dat": fixed_width(frame, layout, newline=b"\n"), "extract_xml": codebook.encode()}
