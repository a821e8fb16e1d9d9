"""A seeded generator of raw files with known true values."""
