"""Commands from MQTT and the web, routed by topic to the core or to a charger."""
