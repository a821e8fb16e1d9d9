"""The annual report: one self-contained HTML page drawn from a warehouse."""
