-- One file's rows of counts to one row a year, sex and age band, with 85+ as the last band.
WITH parts_of_year AS (
    SELECT year, count(DISTINCT part) AS parts FROM counts WHERE part <> $whole AND role = 'band' GROUP BY year
),
-- Add up races, places or months. A subtotal is better: it also counts the rows that WONDER hides.
summed AS (
    SELECT year, sex, role, age_start, age_end, part = $whole AS is_subtotal,
        is_subtotal OR count(*) = any_value(parts) AS is_complete,
        CASE WHEN role = 'unstated' THEN sum(deaths)
            WHEN count(deaths) = count(*) AND (is_complete OR $absent_is_zero) THEN sum(deaths) END AS deaths,
        CASE WHEN count(population) = count(*) AND is_complete THEN sum(population) END AS population,
        coalesce(max(nullif(unknown, '')), 'hidden, so zero or suppressed') AS unknown,
        coalesce(min(line) FILTER (unknown <> ''), min(line)) AS line,
        bool_or(provisional) AS provisional
    FROM counts LEFT JOIN parts_of_year USING (year)
    GROUP BY year, sex, role, age_start, age_end, is_subtotal
),
given AS (
    SELECT * EXCLUDE (is_subtotal, is_complete) FROM summed
    QUALIFY row_number() OVER (PARTITION BY year, sex, role, age_start ORDER BY is_subtotal DESC) = 1
),
years_with_like_sexes AS (
    SELECT year FROM given WHERE role = 'band' GROUP BY year
    HAVING list_sort(list(age_start) FILTER (sex = 'male')) = list_sort(list(age_start) FILTER (sex = 'female'))
),
both_sexes AS (
    SELECT year, 'all' AS sex, role, age_start, age_end,
        CASE WHEN count(deaths) = 2 OR role = 'unstated' THEN sum(deaths) END AS deaths,
        CASE WHEN count(population) = 2 THEN sum(population) END AS population,
        min(unknown) FILTER (deaths IS NULL) AS unknown,
        min(line) FILTER (deaths IS NULL) AS line,
        bool_or(provisional) AS provisional
    FROM given SEMI JOIN years_with_like_sexes USING (year)
        ANTI JOIN (FROM given WHERE sex = 'all') USING (year, role)
    GROUP BY year, role, age_start, age_end
),
cells AS (FROM given UNION ALL BY NAME FROM both_sexes),
totals AS (
    SELECT year, sex,
        min(age_start) FILTER (role = 'band' AND (age_start >= $open_age OR age_end = $no_end)) AS open_start,
        sum(deaths) FILTER (role = 'band') AS stated,
        -- The total row also counts deaths of unstated age whose own row is hidden.
        greatest(max(deaths) FILTER (role = 'total') - stated, sum(deaths) FILTER (role = 'unstated'), 0)
            AS unstated,
        max(population) FILTER (role = 'total') AS everyone,
        bool_or(provisional) AS is_provisional
    FROM cells GROUP BY year, sex
),
bands AS (
    SELECT year, sex, least(age_start, open_start) AS start, max(age_end) AS age_end,
        CASE WHEN count(deaths) = count(*) THEN sum(deaths) END AS deaths,
        CASE WHEN count(population) = count(*) THEN sum(population) END AS population,
        arg_min(unknown, line) FILTER (deaths IS NULL) AS unknown,
        min(line) FILTER (deaths IS NULL) AS line
    FROM cells JOIN totals USING (year, sex) WHERE role = 'band'
    GROUP BY year, sex, start
)
SELECT year, sex, start AS age_start, age_end,
    deaths + coalesce(deaths * unstated / nullif(stated, 0), 0) AS deaths,
    -- WONDER gives no population at 85 and over, but its total row holds everyone.
    coalesce(population, CASE WHEN start = open_start AND count(*) FILTER (population IS NULL) OVER own = 1
        THEN nullif(greatest(everyone - sum(population) OVER own, 0), 0) END) AS population,
    coalesce(unstated / nullif(stated + unstated, 0), 0) AS unstated_share,
    is_provisional AS provisional,
    is_provisional AND coalesce(population = lag(population) OVER (PARTITION BY sex, start ORDER BY year), false)
        AS repeats_population,
    unknown, line
FROM bands JOIN totals USING (year, sex)
WINDOW own AS (PARTITION BY year, sex)
ORDER BY year, sex, age_start
