"""Decisions. Each is written once against a fit's law, and gives a labelled Dataset.

A result's `attrs` hold its `sentence`, its `uncertainty` ('posterior' or 'none') and its `cautions`.
"""
