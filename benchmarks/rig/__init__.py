"""What the benchmarks of the whole daemon share. Everything here stays on loopback."""
