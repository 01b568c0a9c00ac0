"""Reading the warehouse: SQL, recipes, models, search, meanings and citations."""
