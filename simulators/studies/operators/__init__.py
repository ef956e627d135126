"""Which genetic operators find the cheapest charging with V2G."""
