"""Checks with pandera: on matrices and metadata going in, and on result tables going out."""
