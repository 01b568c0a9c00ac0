"""What every layer stands on: the batch, column declarations, errors, limits and options."""
