"""The offline studies.

Each is a package: `study.toml` has its settings and their defaults, `runs.Settings` checks them and
does the work, `answer.answer` puts the result in a few sentences, and `report.write` adds the
details.
"""

PUBLISHED = ("island", "operators", "feeder", "pareto", "modes")
NAMES = ("capacity", *PUBLISHED)
