"""Column declarations. Tables, checks and the data dictionary all derive from these."""
