"""What one cell or heading says: a name, a number, or a whole matrix as text."""
