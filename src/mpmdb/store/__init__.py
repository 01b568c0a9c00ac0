"""The warehouse: its tables, and how they are written to DuckDB and Parquet."""
