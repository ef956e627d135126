"""The dashboard, the driver's page and the HTTP API."""
