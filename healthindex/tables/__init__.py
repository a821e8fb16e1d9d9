"""Any table file to typed columns and back. Knows nothing of any source."""
