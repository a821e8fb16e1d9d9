"""A row may be a person, part of one, or many. Each reading is checked by arithmetic."""

import math

from pytest import approx


def test_a_members_years_are_one_person(calc):
    table = "member_id,admissions,days,followup_years\n1,2,9,1\n1,3,9,1\n2,0,0,1\n2,1,4,1\n"
    ratio = calc("rates", table).all["ratio"]
    # Two persons with rates 2.5 and 0.5.
    assert (ratio.estimate, ratio.se) == approx((1500, 1000))


def test_rows_that_count_persons_are_totals(calc):
    rows = calc("rates", "persons,admissions,person_years\n100,12,90\n110,15,100\n").all
    assert rows["persons"].estimate == 210 and "ratio" not in rows
    assert rows["f_adjusted"].se == approx(1000 * math.sqrt(2 * 27) / 190)


def test_rows_that_may_be_totals_get_a_warning(calc):
    assert "--totals" in calc("rates", "admissions,person_years\n12,90\n15,100\n").stderr


def test_frequency_tables_are_found_within_groups(calc):
    table = "sex,visits,people\nm,0,6\nm,1,3\nm,4,1\nf,0,5\nf,1,5\n"
    assert calc("counts", table, "--column", "visits", "--by", "sex").rows["m", "mean"].estimate == approx(
        0.7
    )


def test_a_frequency_table_of_durations(calc):
    assert calc("durations", "days,n\n1,7\n2,2\n9,1\n").all["mean_days"].estimate == approx(2)


def test_one_persons_overlapping_illnesses_are_one(calc):
    table = "id,start,end\n1,2021-02-11,2021-02-18\n2,2021-02-12,2021-02-15\n1,2021-02-01,2021-02-14\n"
    rows = calc("durations", table).all
    assert (rows["illnesses"].estimate, rows["mean_days"].estimate) == approx((2, (18 + 4) / 2))
