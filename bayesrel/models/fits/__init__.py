"""Fits: draws, and the questions that they answer without a sampler."""
