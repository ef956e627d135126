"""The control core. It does no I/O and is told the time. docs/architecture.md shows its rooms."""
