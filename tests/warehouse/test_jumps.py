from healthindex.warehouse.state import publish_warnings
from tests.warehouse.builders import expectancy, index, partition, person, publish, rows


def year(folder, number, population, indices, questionnaire="1997-2018"):
    people = [person("1", weight=population, questionnaire=questionnaire)]
    marked = [row | {"questionnaire": questionnaire} if row["dataset"] == "nhis" else row for row in indices]
    return partition(folder, number, persons=people, indices=marked)


def test_only_a_change_that_is_both_large_and_beyond_chance_is_a_jump(tmp_path):
    changes = {
        "large_and_sure": ((0.86, 0.001), (0.80, 0.001)),
        "large_but_noisy": ((0.86, 0.02), (0.80, 0.02)),
        "sure_but_small": ((0.86, 0.0001), (0.85, 0.0001)),
        "halex_p50": ((0.92, 0.001), (1.0, 0.001)),
        "without_an_error": ((0.84, None), (0.92, None)),
    }

    def indices(when):
        rows = [index(*pair[when], indicator=name) for name, pair in changes.items()]
        withheld = index(*changes["large_and_sure"][when], indicator="withheld", flag="unreliable: few")
        men = index(*changes["large_and_sure"][when], indicator="large_and_sure", sex="male")
        return [*rows, withheld, men, expectancy((78.0, 70.0)[when])]

    path = tmp_path / "w.duckdb"
    publish(path, year(tmp_path, 2016, 300e6, indices(0)), year(tmp_path, 2017, 150e6, indices(1)))
    population, survey, life = publish_warnings(path, 1)
    assert "from 300,000,000 in 2016 to 150,000,000 in 2017 (-50.0%)" in population.message
    # 0.06 / sqrt(2 x 0.001^2) = 42.4
    assert (
        "large_and_sure (nhis, sex all, age all) jumps from 0.86 in 2016 to 0.8 in 2017, 42.4"
        in survey.message
    )
    assert survey.count == 2
    assert "life_expectancy" in life.message

    publish(path, year(tmp_path, 2016, 149e6, indices(1)))
    assert rows(path, "FROM validation_issues") == []


def test_a_series_break_and_slow_growth_over_a_gap_are_no_jumps(tmp_path):
    path = tmp_path / "w.duckdb"
    publish(
        path,
        year(tmp_path, 2000, 274e6, [index(0.88, 0.001)]),
        year(tmp_path, 2018, 323e6, [index(0.86, 0.001)]),
        year(tmp_path, 2019, 250e6, [index(0.70, 0.001)], "2019-"),
    )
    assert publish_warnings(path, 1) == []


def test_real_changes_in_deaths_are_no_jumps_and_a_lost_third_of_them_is(us2017_warehouse, tmp_path):
    def lost_to_death(year, factor=1):
        sql = f"""SELECT sex, low::VARCHAR, sum(deaths), sum(population)
            FROM mortality, (VALUES (18, 25), (25, 45), (45, 65), (65, 200)) AS bands (low, high)
            WHERE year = {year} AND age_start >= low AND age_start < high GROUP BY ALL"""
        fixed = {"indicator": "chiang_lost_to_death_bed_days"}
        return [
            index(factor * deaths / people / 2, deaths**0.5 / people / 2, sex=sex, age_group=age, **fixed)
            for sex, age, deaths, people in rows(us2017_warehouse, sql)
        ]

    warehouse = tmp_path / "w.duckdb"
    years = [partition(tmp_path, year, indices=lost_to_death(year)) for year in (2015, 2016, 2017)]
    assert publish_warnings(warehouse, publish(warehouse, *years)) == []
    short = partition(tmp_path, 2018, indices=lost_to_death(2018, 2 / 3))
    assert [finding.year for finding in publish_warnings(warehouse, publish(warehouse, short))] == [2018]
