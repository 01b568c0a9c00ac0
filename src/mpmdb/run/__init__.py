"""Runs: the steps from a source's name to a committed warehouse, as plain functions."""
