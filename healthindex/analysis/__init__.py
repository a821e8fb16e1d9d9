"""Questions put to the stored persons: estimates, regressions and decompositions."""
