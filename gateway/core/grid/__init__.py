"""The island's measurements, and the one set of limits that follows from them."""
