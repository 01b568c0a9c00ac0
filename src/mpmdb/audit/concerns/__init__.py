"""The concerns, by subject."""
