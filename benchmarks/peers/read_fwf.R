# Rscript read_fwf.R PERSON.dat LAYOUT.csv OUT.csv: writes the fields and prints the median seconds.
suppressMessages(library(readr))
paths <- commandArgs(trailingOnly = TRUE)
layout <- read_csv(paths[2], show_col_types = FALSE)
read_fields <- function() read_fwf(paths[1], fwf_positions(layout$start, layout$end, layout$name),
                                   col_types = strrep("i", nrow(layout)), lazy = FALSE, progress = FALSE)
write_csv(read_fields(), paths[3])
cat(median(replicate(11, system.time(read_fields())[["elapsed"]])))
