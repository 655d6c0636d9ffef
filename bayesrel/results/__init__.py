"""The toolkit of a decision: draws, a grid of arguments, a law on it, and a cautioned answer.

Nothing here knows a kind of model. A fit is on `one_scale` or is a `surface`, and may have `abilities`.
"""
