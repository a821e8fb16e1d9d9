-- A warehouse of format version 1, as released. Never edit this: a new version gets a file of its own.
CREATE TABLE expectancy_bands (
    "year" INTEGER NOT NULL, indicator VARCHAR NOT NULL, sex VARCHAR NOT NULL, age_start INTEGER NOT NULL,
    age_end INTEGER, survivors DOUBLE NOT NULL, person_years DOUBLE NOT NULL, mean_health DOUBLE NOT NULL,
    mean_health_se DOUBLE, n BIGINT, life_table_source VARCHAR NOT NULL, questionnaire VARCHAR
);
CREATE TABLE indicators (
    indicator VARCHAR NOT NULL, "label" VARCHAR NOT NULL, unit VARCHAR NOT NULL, definition VARCHAR NOT NULL,
    inputs VARCHAR NOT NULL, decimals INTEGER NOT NULL
);
CREATE TABLE indices (
    dataset VARCHAR NOT NULL, "year" INTEGER NOT NULL, indicator VARCHAR NOT NULL, sex VARCHAR NOT NULL,
    age_group VARCHAR NOT NULL, subgroup_type VARCHAR NOT NULL, subgroup VARCHAR NOT NULL,
    estimate DOUBLE NOT NULL, se DOUBLE, ci_low DOUBLE, ci_high DOUBLE, n BIGINT, df INTEGER,
    se_survey DOUBLE, flag VARCHAR, life_table_source VARCHAR, questionnaire VARCHAR, synthetic BOOLEAN,
    run_id INTEGER
);
CREATE TABLE indices_history (
    dataset VARCHAR NOT NULL, "year" INTEGER NOT NULL, indicator VARCHAR NOT NULL, sex VARCHAR NOT NULL,
    age_group VARCHAR NOT NULL, subgroup_type VARCHAR NOT NULL, subgroup VARCHAR NOT NULL,
    estimate DOUBLE NOT NULL, se DOUBLE, ci_low DOUBLE, ci_high DOUBLE, n BIGINT, df INTEGER,
    se_survey DOUBLE, flag VARCHAR, life_table_source VARCHAR, questionnaire VARCHAR, synthetic BOOLEAN,
    run_id INTEGER, from_run INTEGER NOT NULL, until_run INTEGER
);
CREATE TABLE institutions (
    "year" INTEGER NOT NULL, sex VARCHAR NOT NULL, age_start INTEGER NOT NULL, age_end INTEGER,
    "share" DOUBLE NOT NULL, halex DOUBLE, good_health DOUBLE, free_of_limitation DOUBLE
);
CREATE TABLE life_tables (
    "year" INTEGER NOT NULL, sex VARCHAR NOT NULL, life_table_source VARCHAR NOT NULL,
    age_start INTEGER NOT NULL, age_end INTEGER, death_probability DOUBLE NOT NULL, survivors DOUBLE NOT NULL,
    person_years DOUBLE NOT NULL, life_expectancy DOUBLE NOT NULL, life_expectancy_se DOUBLE,
    selected BOOLEAN NOT NULL, provisional BOOLEAN NOT NULL, "source" VARCHAR NOT NULL, flag VARCHAR
);
CREATE TABLE mortality (
    "year" INTEGER NOT NULL, sex VARCHAR NOT NULL, age_start INTEGER NOT NULL, age_end INTEGER,
    deaths DOUBLE NOT NULL, population DOUBLE, provisional BOOLEAN NOT NULL, "source" VARCHAR NOT NULL,
    population_source VARCHAR, flag VARCHAR
);
CREATE TABLE partitions (
    "partition" VARCHAR NOT NULL, run_id INTEGER NOT NULL, fingerprint VARCHAR
);
CREATE TABLE person_time (
    dataset VARCHAR NOT NULL, "year" INTEGER NOT NULL, person_id VARCHAR NOT NULL, measure VARCHAR NOT NULL,
    events DOUBLE NOT NULL, exposure_days DOUBLE NOT NULL, weight DOUBLE, sex VARCHAR, age_group VARCHAR,
    plan VARCHAR, subgroups VARCHAR, state VARCHAR, next_state VARCHAR, start_date DATE, days_at_risk DOUBLE
);
CREATE TABLE persons (
    "year" INTEGER NOT NULL, person_id VARCHAR NOT NULL, questionnaire VARCHAR NOT NULL,
    design_period VARCHAR NOT NULL, stratum INTEGER NOT NULL, psu INTEGER NOT NULL, weight DOUBLE NOT NULL,
    adult_weight DOUBLE, child_weight DOUBLE, partial_weight DOUBLE, age INTEGER, sex VARCHAR,
    race_ethnicity VARCHAR, region VARCHAR, education VARCHAR, income VARCHAR, marital_status VARCHAR,
    perceived_health INTEGER, limitation_level INTEGER, halex DOUBLE, halex_approx DOUBLE,
    hospitalized BOOLEAN, hospital_stays INTEGER, hospital_stays_top_coded BOOLEAN, hospital_nights INTEGER,
    doctor_visits_2wk INTEGER, bed_days INTEGER, work_loss_days INTEGER, restricted_days_2wk INTEGER,
    last_doctor_visit VARCHAR, asthma BOOLEAN, diabetes BOOLEAN, heart_disease BOOLEAN, stroke BOOLEAN,
    hypertension BOOLEAN, cancer BOOLEAN, copd BOOLEAN, arthritis BOOLEAN, kidney_disease BOOLEAN
);
CREATE TABLE run_inputs (
    run_id INTEGER NOT NULL, "partition" VARCHAR NOT NULL, file VARCHAR NOT NULL, kind VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL, row_count BIGINT
);
CREATE TABLE runs (
    run_id INTEGER NOT NULL, command VARCHAR NOT NULL, started_at TIMESTAMP NOT NULL,
    finished_at TIMESTAMP NOT NULL, "version" VARCHAR NOT NULL, method_version VARCHAR,
    settings VARCHAR NOT NULL, data_dir VARCHAR, digest VARCHAR, changed VARCHAR NOT NULL, failed VARCHAR,
    synthetic BOOLEAN NOT NULL
);
CREATE TABLE series_breaks (
    dataset VARCHAR NOT NULL, indicator VARCHAR, sex VARCHAR, "year" INTEGER NOT NULL, kind VARCHAR NOT NULL,
    value_before VARCHAR NOT NULL, value_after VARCHAR NOT NULL
);
CREATE TABLE validation_issues (
    run_id INTEGER NOT NULL, "partition" VARCHAR, "year" INTEGER, severity VARCHAR NOT NULL,
    check_name VARCHAR NOT NULL, message VARCHAR NOT NULL, file VARCHAR, line BIGINT, field VARCHAR,
    "value" VARCHAR, allowed VARCHAR, count BIGINT NOT NULL, failed BOOLEAN NOT NULL
);
CREATE TABLE warehouse_info (
    format_version INTEGER NOT NULL, synthetic BOOLEAN NOT NULL
);
CREATE MACRO indices_as_of(run) AS TABLE
    SELECT * EXCLUDE (from_run, until_run) FROM indices_history
    WHERE from_run <= run AND (until_run IS NULL OR until_run > run);

INSERT INTO warehouse_info VALUES (1, false);
INSERT INTO runs (run_id, command, started_at, finished_at, version, settings, changed, synthetic)
    VALUES (1, 'run', '2026-01-05 06:00', '2026-01-05 06:01', '0.1.0', '{}', '2016', false);
INSERT INTO partitions VALUES ('2016', 1, 'print-2016');
INSERT INTO run_inputs VALUES (1, '2016', 'personsx.dat', 'nhis_person', repeat('0', 64), 2);
INSERT INTO indices (dataset, year, indicator, sex, age_group, subgroup_type, subgroup, estimate, se, run_id)
    VALUES ('nhis', 2016, 'halex_mean', 'all', 'all', 'all', 'all', 0.88, 0.01, 1);
INSERT INTO indices_history SELECT *, 1, NULL FROM indices;
INSERT INTO persons (year, person_id, questionnaire, design_period, stratum, psu, weight, age, halex)
    VALUES (2016, '1', '1997-2018', '2016-2018', 1, 1, 500, 70, 0.84),
           (2016, '2', '1997-2018', '2016-2018', 1, 2, 500, 30, 0.92);
