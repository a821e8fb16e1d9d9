"""One method on one table."""
