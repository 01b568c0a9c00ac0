"""Readers. Whatever the format and layout, a source comes out as chunks that make batches.

bytes → `decode` → sheets and objects → `layouts` → candidates → `judge` → `records` → batches
"""
