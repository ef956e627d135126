"""A site's settings: `site.toml`, checked."""

from gateway.settings.load import load_settings, parse_settings
from gateway.settings.model import Settings

__all__ = ["Settings", "load_settings", "parse_settings"]
