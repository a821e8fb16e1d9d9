"""Users' own surveys."""
