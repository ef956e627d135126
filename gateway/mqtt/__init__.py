"""The MQTT bridge: measurements and commands in, the site's state out."""
