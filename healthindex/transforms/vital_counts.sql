-- One file's rows of counts to one row a year, place, race, sex and age band.
-- deaths holds those that are shown. A band has between hidden_least and hidden_most more.
WITH parts_of_year AS (
    SELECT year, place, race, count(DISTINCT part) AS parts
    FROM counts WHERE part <> $whole AND role = 'band' GROUP BY year, place, race
),
summed AS (
    SELECT year, place, race, sex, role, age_start, age_end, part = $whole AS is_subtotal,
        CASE WHEN is_subtotal OR role = 'unstated' THEN 0 ELSE any_value(parts) - count(*) END AS absent,
        CASE WHEN role = 'unstated' THEN sum(deaths)
            WHEN count(deaths) = count(*) AND (absent <= 0 OR $most::INTEGER IS NOT NULL) THEN sum(deaths)
        END AS deaths,
        sum(hidden_least) + greatest(absent, 0) * coalesce($least::INTEGER, 0) AS hidden_least,
        sum(hidden_most) + greatest(absent, 0) * coalesce($most::INTEGER, 0) AS hidden_most,
        CASE WHEN count(population) = count(*) AND absent <= 0 THEN sum(population) END AS population,
        -- The share of the band's people whose deaths are hidden; where they are not counted, of its parts.
        CASE WHEN count(population) = count(*) AND absent <= 0
            THEN coalesce(sum(population * hidden_share) / nullif(sum(population), 0), 0)
            ELSE (sum(hidden_share) + absent) / (count(*) + absent) END AS hidden_share,
        coalesce(max(nullif(unknown, '')), 'hidden, so zero or suppressed') AS unknown,
        coalesce(min(line) FILTER (unknown <> ''), min(line)) AS line,
        bool_or(provisional) AS provisional,
        bool_and(says_open) AS says_open
    FROM counts LEFT JOIN parts_of_year USING (year, place, race)
    GROUP BY year, place, race, sex, role, age_start, age_end, is_subtotal
)
-- A subtotal is better than the sum of the parts: it also counts the rows that WONDER hides.
SELECT * EXCLUDE (is_subtotal, absent) FROM summed
QUALIFY row_number() OVER (PARTITION BY year, place, race, sex, role, age_start ORDER BY is_subtotal DESC) = 1
