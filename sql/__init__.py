"""The views and recipes, as .sql files."""
