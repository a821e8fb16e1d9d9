"""Extracts from IPUMS NHIS, which hold many years under names and codes of their own."""
