"""Each source of data recognises, reads and checks its own files."""
