"""The site as JSON, for MQTT and the web alike."""
