"""DuckDB SQL that turns raw frames into the harmonised tables."""
