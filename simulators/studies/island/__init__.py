"""Mele et al. 2021: how many cars fill an island's valley, and how much peak they shave."""
