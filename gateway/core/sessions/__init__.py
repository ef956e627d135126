"""Transactions, metering, and what each car needs."""
