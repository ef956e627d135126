"""Mao et al. 2019: four charging modes by three objectives."""
