"""The control core. It does no I/O and is told the time; `control.Control` is its door."""
