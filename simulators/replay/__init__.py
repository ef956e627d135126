"""The daemon's own controller over recorded demand and sessions, without sockets."""
