"""The papers' own solvers, built from the operators in `operators`. docs/studies.md cites them."""
