"""The evidence on whether a projection interval is right."""
