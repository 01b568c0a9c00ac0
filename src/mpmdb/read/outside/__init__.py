"""Data from outside the matrices: tables of traits, and rasters of climate."""
