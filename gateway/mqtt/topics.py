"""Ids within topics."""

_ESCAPES = str.maketrans({letter: f"%{ord(letter):02X}" for letter in "%/+#"})


def escape(name: str) -> str:
    """Percent-encode what would end a level or act as a wildcard, so that an id is one level."""
    return name.translate(_ESCAPES)


def connector_topic(charger_id: str, number: int) -> str:
    return f"chargers/{escape(charger_id)}/{number}"
