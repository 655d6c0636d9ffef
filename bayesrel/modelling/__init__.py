"""The toolkit of a model. Kinds share through this, and nothing here knows a kind.

Start at `equations`, which is what a kind must state, and `model`, which runs it.
"""
