"""What the adapters share with the runtime and with each other."""
