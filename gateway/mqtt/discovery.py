"""Home Assistant's MQTT discovery: the island and each connector as devices with sensors."""

from collections.abc import Iterator
from hashlib import sha256
from typing import Any, NamedTuple

from gateway.core.view import SiteView
from gateway.mqtt.topics import connector_topic
from gateway.settings.model import MqttSettings


class Sensor(NamedTuple):
    name: str
    key: str
    device_class: str | None = None
    unit: str | None = None
    state_class: str | None = None

    @property
    def object_id(self) -> str:
        return self.key.replace(".", "_")


ISLAND = (
    Sensor("Power station", "aps_kw", "power", "kW", "measurement"),
    Sensor("PV", "pv_kw", "power", "kW", "measurement"),
    Sensor("Cars", "ev_kw", "power", "kW", "measurement"),
    Sensor("Other demand", "demand_kw", "power", "kW", "measurement"),
    Sensor("Frequency", "frequency_hz", "frequency", "Hz", "measurement"),
)
CONNECTOR = (
    Sensor("Status", "status"),
    Sensor("Reason", "reason"),
    Sensor("Power", "power_kw", "power", "kW", "measurement"),
    Sensor("Limit", "limit_a", "current", "A", "measurement"),
    Sensor("Session energy", "session.energy_kwh", "energy", "kWh", "total_increasing"),
    Sensor("Departure", "session.departure", "timestamp"),
)


def discovery(site: SiteView) -> Iterator[tuple[str, dict[str, Any]]]:
    yield from _device(site, site.settings.site.name, "island", ISLAND)
    for charger in site.chargers.values():
        for number, connector in charger.connectors.items():
            yield from _device(site, connector.name, connector_topic(charger.id, number), CONNECTOR)


def config_topic(mqtt: MqttSettings, topic: str, sensor: Sensor) -> str:
    """Where a sensor of this state topic is announced."""
    device_id = _device_id(mqtt, topic)
    return f"{mqtt.home_assistant_prefix}/sensor/{device_id}/{sensor.object_id}/config"


def _device_id(mqtt: MqttSettings, topic: str) -> str:
    # Its ids allow few characters, and ours allow any.
    return "islecharge_" + sha256(f"{mqtt.prefix}/{topic}".encode()).hexdigest()[:16]


def _device(
    site: SiteView, name: str, topic: str, sensors: tuple[Sensor, ...]
) -> Iterator[tuple[str, dict[str, Any]]]:
    mqtt = site.settings.mqtt
    device_id = _device_id(mqtt, topic)
    for sensor in sensors:
        guard = " if value_json.session else None" if "." in sensor.key else ""
        config = {
            "name": sensor.name,
            "unique_id": f"{device_id}_{sensor.object_id}",
            "state_topic": f"{mqtt.prefix}/{topic}",
            "value_template": f"{{{{ value_json.{sensor.key}{guard} }}}}",
            "availability_topic": f"{mqtt.prefix}/status",
            "device_class": sensor.device_class,
            "unit_of_measurement": sensor.unit,
            "state_class": sensor.state_class,
            "device": {"identifiers": [device_id], "name": name, "manufacturer": "islecharge"},
        }
        yield (
            config_topic(mqtt, topic, sensor),
            {key: value for key, value in config.items() if value is not None},
        )
