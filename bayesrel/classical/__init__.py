"""Non-parametric estimates, and the papers' point-estimate methods."""
