"""Measurements of correctness and speed. See docs/evidence.md."""
