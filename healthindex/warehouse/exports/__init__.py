"""Tables as files for people who have no warehouse."""
