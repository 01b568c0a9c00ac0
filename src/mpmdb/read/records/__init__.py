"""From records to batches: typed metadata, completed parts, and stacks."""
