"""Write models and tables to files."""
