"""`islecharge demo`: the real daemon and a simulated island together, faster than real time."""
