"""One module a section. Its `section` function gives None where the warehouse has nothing for it."""
