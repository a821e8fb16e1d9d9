"""A seeded generator of raw files whose true values are known."""
