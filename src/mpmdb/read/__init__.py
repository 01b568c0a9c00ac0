"""Readers. Whatever the format and layout, a source comes out as chunks that make batches."""
