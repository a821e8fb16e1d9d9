"""A SAS input program beside a .dat gives the positions that the table lacks."""

import numpy as np
import pytest

from healthindex.errors import DataError
from healthindex.sources.nhis.sas_program import parse_sas_program
from tests.sources.nhis.files import build, errors_of, fixed_width, found, recognised, sas_program, write
from tests.sources.nhis.test_layouts_1997_2018 import persons_in_year
from tests.sources.nhis.test_years_from_2019 import approximations, generated

ADULTS = generated(2022)


def layout_of(frame, gap=0):
    """A layout that no year has."""
    layout, column = {"RECTYPE": (1, 2), "SRVY_YR": (3, 6), "HHX": (7, 13)}, 14 + gap
    for name in frame.columns.drop(list(layout)):
        width = 10 if name.startswith("WTFA") else 3
        layout[name] = (column, column + width - 1)
        column += width
    return layout


LAYOUT = layout_of(ADULTS)
DATA = fixed_width(ADULTS, LAYOUT)


def assert_read_rightly(built):
    np.testing.assert_allclose(built.tables["persons"]["halex_approx"], approximations(ADULTS), rtol=1e-14)
    np.testing.assert_array_equal(built.tables["persons"]["weight"], ADULTS["WTFA_A"])


def test_an_unknown_layout_is_refused_with_the_remedy(tmp_path):
    (error,) = errors_of(write(tmp_path, adult_dat=DATA))
    assert "Use NCHS's CSV, or put its SAS input program beside this" in error.message
    assert_read_rightly(build(write(tmp_path, adult_csv=ADULTS)))


@pytest.mark.parametrize("title", ["", "The 2022 NHIS"])
def test_a_program_with_byte_0x92_gives_the_layout(tmp_path, title):
    folder = write(tmp_path, adult_dat=DATA, layout_txt=sas_program(LAYOUT, title))
    assert [(file.kind, file.years) for file in recognised(folder)] == [
        ("adult", (2022,)),
        ("sas_program", (2022,)),
    ]
    assert_read_rightly(build(folder))


def test_implied_decimals_are_applied(tmp_path):
    data = fixed_width(ADULTS.assign(WTFA_A=(ADULTS["WTFA_A"] * 1000).round()), LAYOUT)
    end = LAYOUT["WTFA_A"][1]
    program = sas_program(LAYOUT).replace(b"- %3d" % end, b"- %3d .3" % end)
    assert_read_rightly(build(write(tmp_path, adult_dat=data, adult_sas=program)))


def test_swapped_program_and_data_are_read_and_said_to_be_swapped(tmp_path):
    built = build(write(tmp_path, adult_sas=DATA, adult_dat=sas_program(LAYOUT)))
    assert_read_rightly(built)
    assert [(each.file, "swapped" in each.message) for each in found(built, "swapped")] == [
        ("adult.dat", True),
        ("adult.sas", True),
    ]
    with pytest.raises(DataError, match="swapped"):
        parse_sas_program(DATA, "adult.sas")


def test_another_years_program_is_not_used(tmp_path):
    write(tmp_path, adult_dat=DATA, other_sas=sas_program(layout_of(ADULTS, gap=3), "The 2023 NHIS"))
    with pytest.raises(DataError) as raised:
        build(tmp_path)
    assert [each.check for each in raised.value.findings] == ["layout", "unknown_layout"]
    assert "is the program of 2023" in raised.value.findings[0].message
    write(tmp_path / "programs", right_sas=sas_program(LAYOUT, "The 2022 NHIS"))
    assert_read_rightly(build(tmp_path))


def test_a_program_that_does_not_fit_never_gives_a_shifted_read(tmp_path):
    errors = errors_of(write(tmp_path, adult_dat=DATA, adult_sas=sas_program(layout_of(ADULTS, gap=3))))
    assert {error.check for error in errors} & {"code", "unknown_layout"}


def test_two_programs_that_fit_and_differ_are_an_error(tmp_path):
    crossed = LAYOUT | {"CANEV_A": LAYOUT["STREV_A"], "STREV_A": LAYOUT["CANEV_A"]}
    (error,) = errors_of(
        write(tmp_path, adult_dat=DATA, a_sas=sas_program(LAYOUT), b_sas=sas_program(crossed))
    )
    assert "Both a.sas and b.sas fit" in error.message


def test_an_unfitting_program_leaves_a_known_layout_in_force(tmp_path, dat, persons, us2017):
    built = build(write(tmp_path, persons_dat=dat(persons), persons_sas=sas_program(layout_of(persons))))
    assert built.tables["persons"]["halex"].equals(us2017.tables["persons"]["halex"][: len(persons)])
    assert "persons.sas does not fit" in found(built, "layout")[0].message


def test_a_family_file_of_unknown_layout_leaves_income_unknown_until_its_program_comes(
    tmp_path, persons, families, us2017
):
    families = families.assign(SRVY_YR=2018)
    layout = {
        "RECTYPE": (1, 2),
        "SRVY_YR": (3, 6),
        "HHX": (7, 12),
        "FMX": (13, 14),
        "WTFA_FAM": (15, 20),
        "RAT_CAT4": (41, 42),
    }
    built = build(
        write(tmp_path, p_csv=persons_in_year(persons, 2018), family_dat=fixed_width(families, layout))
    )
    assert built.tables["persons"]["income"].isna().all()
    assert [each.severity for each in found(built, "unknown_layout")] == ["warning"]
    built = build(write(tmp_path, family_sas=sas_program(layout, length=42)))
    assert built.tables["persons"]["income"].equals(us2017.tables["persons"]["income"][: len(persons)])


def test_items_of_every_form_are_parsed():
    program = parse_sas_program(
        b"data a; infile b lrecl = 30; input\nA 1-2 b $ 3 C$4 -5 D 6 - 9 .2\n@10 e $3. @13 F 4.1;", "a.sas"
    )
    assert program.positions == {
        "A": (1, 2, 0),
        "B": (3, 3, 0),
        "C": (4, 5, 0),
        "D": (6, 9, 2),
        "E": (10, 12, 0),
        "F": (13, 16, 1),
    }
    assert program.record_length == 30


@pytest.mark.parametrize("item", ["AGE_P 9 - 7", "AGE_P 0 - 1", "AGE_P 2.", "RECTYPE 3 - 4", "AGE_P"])
def test_a_faulty_item_is_reported_with_its_line(tmp_path, item):
    text = f"* It's NHIS;\nDATA A;\nINPUT RECTYPE 1 - 2 /* a\ncomment */\n{item};".encode()
    with pytest.raises(DataError) as raised:
        recognised(write(tmp_path, a_sas=text))
    assert [(each.file, each.line, each.value) for each in raised.value.findings] == [("a.sas", 5, item)]


def test_notes_and_scripts_are_not_taken_for_programs(tmp_path):
    notes = b"The input files are NHIS's; the input weight is WTFA, see RECTYPE.\n"
    stata = b"#delimit ;\n* INPUT ALL VARIABLES;\ninfix rectype 1 - 2 srvy_yr 3 - 6 using nhis.dat;\n"
    assert recognised(write(tmp_path, README=notes, a_do=stata)) == []
