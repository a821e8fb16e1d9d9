"""Checks on raw and derived tables, across fields and files."""
