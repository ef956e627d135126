"""The site as a problem for the optimizer, and its plan as each car's target."""
