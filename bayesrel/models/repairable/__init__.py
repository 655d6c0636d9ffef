"""Units that are repaired: the hazard is the unit's frailty times a baseline's at its virtual age."""
