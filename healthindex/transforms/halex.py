"""HALex's limitation levels and scores (Oberst 2000, appendices C and D) as DuckDB expressions.

The rules read NCHS's own codes under NCHS's own names, with the age in years as `age`. An unknown
answer counts as not met, and the worst level that applies wins.
"""

from healthindex.reference import reference_rows

ITEMS_1997 = ("PLAADL", "PLAIADL", "PLAPLYUN", "PLAPLYLM", "PSPEDEIS", "PLAWKNOW", "PLAWKLIM", "LA1AR")
# PLAPLYUN asks "able to play at all?", so its No (2) is the limitation.
LEVEL_1997 = """CASE
    WHEN PLAADL = 1 THEN 6
    WHEN PLAIADL = 1 THEN 5
    WHEN PLAPLYUN = 2 OR age BETWEEN 18 AND 64 AND (PLAWKNOW = 1 OR PLAWKLIM = 0) THEN 4
    WHEN PLAPLYLM = 1 OR age BETWEEN 5 AND 17 AND PSPEDEIS = 1
        OR age BETWEEN 18 AND 64 AND PLAWKLIM = 1 THEN 3
    WHEN LA1AR = 1 THEN 2
    WHEN LA1AR = 2 THEN 1
END"""

ITEMS_1985 = ("LATOTAL", "LACARE")
# From 70 the major activity is living independently, and LACARE is not coded.
LEVEL_1985 = """CASE
    WHEN LACARE = 1 OR age >= 70 AND LATOTAL = 1 THEN 6
    WHEN age >= 18 AND LACARE = 2 OR age >= 70 AND LATOTAL = 2 THEN 5
    WHEN age < 65 AND LATOTAL = 1 THEN 4
    WHEN age < 65 AND LATOTAL = 2 THEN 3
    WHEN LATOTAL BETWEEN 1 AND 3 THEN 2
    WHEN LATOTAL = 4 THEN 1
END"""

ITEMS_2019 = ("UPPSLFCR_A", "SOCERRNDS_A", "SOCWRKLIM_A", "SOCSCLPAR_A", "DISAB3_A")
# Of those aged 18-64 at level 3 or 4 in 2017. One question has covered both levels since 2019.
_UNABLE_SHARE = 0.59


def score_sql(level: str, health: str) -> str:
    """The published score for two SQL expressions; NULL unless they are a level 1-6 and a health 1-5."""
    cells = sorted(
        reference_rows("halex_scores"), key=lambda row: (row["limitation_level"], row["perceived_health"])
    )
    scores = ", ".join(f"'{row['halex']}'" for row in cells)
    return (
        f"CASE WHEN ({level}) BETWEEN 1 AND 6 AND ({health}) BETWEEN 1 AND 5 "
        f"THEN ([{scores}]::DOUBLE[])[(({level}) * 5 + ({health}) - 5)::INTEGER] END"
    )


def approximate_score_sql(health: str) -> str:
    """The adult approximation from 2019, when the questions ask about difficulty and not need for help."""
    score = {level: score_sql(str(level), health) for level in range(1, 7)}
    unable = f"'{_UNABLE_SHARE}'::DOUBLE"
    return f"""CASE
        WHEN UPPSLFCR_A IN (3, 4) THEN {score[6]}
        WHEN SOCERRNDS_A IN (3, 4) THEN {score[5]}
        WHEN age BETWEEN 18 AND 64 AND SOCWRKLIM_A = 1
            THEN {unable} * {score[4]} + (1 - {unable}) * {score[3]}
        WHEN SOCWRKLIM_A = 1 OR SOCSCLPAR_A IN (3, 4) OR DISAB3_A = 1 THEN {score[2]}
        WHEN least({", ".join(ITEMS_2019)}) <= 2 THEN {score[1]}
    END"""
