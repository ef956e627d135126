"""Alonso et al. 2014: four charging strategies on a low-voltage feeder."""
