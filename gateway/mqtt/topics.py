"""The names of topics, and ids within them."""

from gateway.settings.model import SignalSettings

_ESCAPES = str.maketrans({letter: f"%{ord(letter):02X}" for letter in "%/+#"})


def escape(name: str) -> str:
    """Percent-encode what would end a level or act as a wildcard, so that an id is one level."""
    return name.translate(_ESCAPES)


def connector_topic(charger_id: str, number: int) -> str:
    return f"chargers/{escape(charger_id)}/{number}"


def signal_topics(name: str, signal: SignalSettings, prefix: str) -> tuple[str, ...]:
    """Where a signal's readings come. One that is read by Modbus has no topic."""
    if signal.mapped:
        return signal.topics
    if name.startswith("supplies/"):
        name = f"supplies/{escape(name.removeprefix('supplies/').removesuffix('/kw'))}/kw"
    return (f"{prefix}/in/{name}",)
