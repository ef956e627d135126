"""The site as plain data, and the events, orders and commands that cross the door."""
