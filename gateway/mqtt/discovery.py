"""Home Assistant's MQTT discovery: the island and each connector as devices with sensors."""

from collections.abc import Iterator
from hashlib import sha256
from typing import Any, NamedTuple

from gateway.core.view import SiteView
from gateway.mqtt.topics import connector_topic


class Sensor(NamedTuple):
    name: str
    key: str
    device_class: str | None = None
    unit: str | None = None
    state_class: str | None = None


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


def _device(
    site: SiteView, name: str, topic: str, sensors: tuple[Sensor, ...]
) -> Iterator[tuple[str, dict[str, Any]]]:
    mqtt = site.settings.mqtt
    # Its ids allow few characters, and ours allow any.
    device_id = "islecharge_" + sha256(f"{mqtt.prefix}/{topic}".encode()).hexdigest()[:16]
    for sensor in sensors:
        object_id = sensor.key.replace(".", "_")
        guard = " if value_json.session else None" if "." in sensor.key else ""
        config = {
            "name": sensor.name,
            "unique_id": f"{device_id}_{object_id}",
            "state_topic": f"{mqtt.prefix}/{topic}",
            "value_template": f"{{{{ value_json.{sensor.key}{guard} }}}}",
            "availability_topic": f"{mqtt.prefix}/status",
            "device_class": sensor.device_class,
            "unit_of_measurement": sensor.unit,
            "state_class": sensor.state_class,
            "device": {"identifiers": [device_id], "name": name, "manufacturer": "islecharge"},
        }
        yield (
            f"{mqtt.home_assistant_prefix}/sensor/{device_id}/{object_id}/config",
            {key: value for key, value in config.items() if value is not None},
        )
