"""Two usage scales: S(c, h) = C(R1(c), R2(h))."""
