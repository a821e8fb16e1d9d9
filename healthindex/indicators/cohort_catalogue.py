"""The indicators of users' own cohorts. Chiang's 1965 index and a plan's rates share NHIS's names."""

from healthindex.indicators.definition import Indicator

_INPUTS = "A cohort's spells, episodes, diaries or visits"

INDICATORS = (
    Indicator(
        "markov_index",
        "Chiang's Markov index of health",
        "0 to 1",
        "Expected share of a year in each state of health, weighted and summed (Chiang 1976). Unless the "
        "cohort's settings say otherwise, the healthy state weighs 1, death 0, and any other state its "
        "rate of recovery per day.",
        _INPUTS,
    ),
    Indicator(
        "markov_index_weighted_total",
        "Chiang's Markov index, weighted total of sex and age groups",
        "0 to 1",
        "The mean of markov_index over the cohort's sex and age bands, each weighted by its person-time "
        "(Chiang 1976, formula 21).",
        _INPUTS,
    ),
    Indicator(
        "markov_expected_duration",
        "Expected time in each state of health",
        "share of a year",
        "The part of a year that a person is expected to spend in the state that subgroup names, death "
        "included, from the starting prevalences and the transition rates (Chiang 1976, formula 10).",
        _INPUTS,
    ),
    Indicator(
        "markov_transition_rate",
        "Rate of moving between states of health",
        "per person-year",
        "The rate of the move that subgroup names, as in well>ill, per year spent in the first state.",
        _INPUTS,
    ),
)
