"""A cohort's records as person-time. Times are days, counted from 1970 where there is a calendar."""
