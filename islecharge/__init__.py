"""The command line: parses, wires the parts together and prints."""
