"""Starts, runs and stops the core and its adapters. Read `process`, then `daemon`."""
