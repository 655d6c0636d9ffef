"""Competing risks: R(t) is the product of the causes' reliabilities."""
