"""Mixtures: R(t) = immune + the sum of weight * R_k(t)."""
