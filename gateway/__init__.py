"""The daemon: a control core, and the adapters around it."""
