"""Users' own cohorts. Times are days, counted from 1970 where there is a calendar."""
