"""Morais et al. 2020: cost against emissions."""
