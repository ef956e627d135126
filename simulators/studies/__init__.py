"""The offline studies.

Each is a package: `study.toml` has its settings and their defaults, `runs.Settings` checks them and
does the work, and `report.write` tells the result.
"""

NAMES = ("island", "operators", "feeder", "pareto", "modes")
