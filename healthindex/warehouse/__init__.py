"""The DuckDB file: tables, migrations, atomic publishing, queries and exports."""
