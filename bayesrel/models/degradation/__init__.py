"""Degradation: a reading is start + (fails_at - start) g(t / life) + noise."""
