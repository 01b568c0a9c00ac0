"""Reading the warehouse: SQL, recipes, models and citations."""
