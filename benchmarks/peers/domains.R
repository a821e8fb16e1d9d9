# Rscript domains.R PERSONS.csv OUT.csv: writes the 750 estimates and prints the median seconds.
suppressMessages({library(survey); library(readr)})
paths <- commandArgs(trailingOnly = TRUE)
persons <- as.data.frame(read_csv(paths[1], show_col_types = FALSE))
persons$everyone <- "all"
persons[] <- lapply(persons, function(column) if (is.character(column)) factor(column) else column)
measures <- c("halex_mean", "fair_poor_health", "activity_limitation", "hospital_admission_rate", "hospital_day_rate")
groupings <- expand.grid(sex = c("everyone", "sex"), age_group = c("everyone", "age_group"),
                         subgroup = c("everyone", "race_ethnicity", "region"), stringsAsFactors = FALSE)

estimate_all <- function() {
  design <- svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = persons)
  tables <- list()
  # One measure a call: na.rm would otherwise drop a person who lacks any of them.
  for (measure in measures) for (i in seq_len(nrow(groupings))) {
    by <- unlist(groupings[i, ])
    means <- svyby(reformulate(measure), reformulate(unique(by)), design, svymean, na.rm = TRUE)
    labels <- lapply(by, function(column) means[[column]])
    tables[[length(tables) + 1]] <- data.frame(indicator = measure, labels, estimate = coef(means), se = SE(means))
  }
  do.call(rbind, tables)
}

seconds <- replicate(3, system.time(results <<- estimate_all())[["elapsed"]])
write_csv(results, paths[2])
cat(median(seconds))
