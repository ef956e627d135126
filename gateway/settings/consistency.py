"""Faults between settings.

These read the file's own tables, not the checked model, so that they are reported together with
the faults in single values.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from gateway.settings.feeder import site_feeder_faults
from gateway.settings.fields import parse_address
from gateway.settings.modbus import modbus_faults
from gateway.settings.model import Settings, SignalsSettings

Table = Mapping[str, Any]
Faults = Iterator[tuple[str, str]]


def inconsistencies(raw: Table) -> list[tuple[str, str]]:
    checks = (_ids, _supply_tree, _chargers, _security, _ranges, _objective, site_feeder_faults)
    return [*(fault for check in checks for fault in check(raw)), *modbus_faults(_signals(raw))]


def charger_inconsistencies(charger: Table, settings: Settings) -> list[tuple[str, str]]:
    """Of one more charger, beside settings that have been checked."""
    raw = {
        "ocpp": {"security": settings.ocpp.security},
        "supplies": [{"id": supply.id} for supply in settings.supplies],
        "chargers": [charger],
    }
    return [(at.rpartition(".")[2], mend) for at, mend in (*_supply_tree(raw), *_chargers(raw))]


def _table(raw: Table, name: str) -> Table:
    table = raw.get(name)
    return table if isinstance(table, Mapping) else {}


def _entries(raw: Table, name: str) -> list[tuple[str, Table]]:
    entries = raw.get(name)
    return [
        (f'{name}["{entry["id"]}"]', entry)
        for entry in (entries if isinstance(entries, list | tuple) else ())
        if isinstance(entry, Mapping) and isinstance(entry.get("id"), str)
    ]


def _signals(raw: Table) -> list[tuple[str, Table]]:
    return [
        (f"signals.{name}", _table(_table(raw, "signals"), name))
        for name in SignalsSettings.model_fields
    ] + [(f"{place}.meter", _table(entry, "meter")) for place, entry in _entries(raw, "supplies")]


def _above(first: object, second: object) -> bool:
    return isinstance(first, int | float) and isinstance(second, int | float) and first > second


def _exposed(address: object) -> bool:
    try:
        return not parse_address(address).loopback
    except ValueError:
        return False


def _ids(raw: Table) -> Faults:
    for name in ("supplies", "chargers", "gensets"):
        for place, count in Counter(place for place, _ in _entries(raw, name)).items():
            if count > 1:
                yield f"{place}.id", f"used {count} times; give each its own id"


def _supply_tree(raw: Table) -> Faults:
    parents = {entry["id"]: entry.get("parent") for _, entry in _entries(raw, "supplies")}
    for name, key in (("supplies", "parent"), ("chargers", "supply")):
        for place, entry in _entries(raw, name):
            if isinstance(entry.get(key), str) and entry[key] not in parents:
                yield f"{place}.{key}", f'there is no supply "{entry[key]}"; add it to [[supplies]]'
    for start in parents:
        chain = [start]
        while isinstance(parent := parents.get(chain[-1]), str) and parent not in chain:
            chain.append(parent)
        if parent == start == min(chain):
            loop = " -> ".join([*chain, start])
            yield f'supplies["{start}"].parent', f"the supplies form a loop ({loop}); cut it"


def _chargers(raw: Table) -> Faults:
    by_password = _table(raw, "ocpp").get("security", "basic") in ("basic", "tls")
    for place, charger in _entries(raw, "chargers"):
        if by_password and charger.get("auth", True) and "password" not in charger:
            yield f"{place}.password", "missing; add it, or set auth = false for this charger"
        for key in ("min_a", "default_a"):
            if _above(charger.get(key), charger.get("max_a", 32)):
                yield f"{place}.{key}", "is above max_a; lower it"
        wiring = charger.get("wiring")
        if isinstance(wiring, list) and _above(
            charger.get("phases", 1), len(set(map(str, wiring)))
        ):
            yield f"{place}.wiring", 'name a different phase for each pin, as ["L2", "L3", "L1"]'


def _security(raw: Table) -> Faults:
    ocpp, mqtt, web = (_table(raw, name) for name in ("ocpp", "mqtt", "web"))
    needs = {"tls": ("certificate", "key"), "mtls": ("certificate", "key", "client_ca")}
    for key in needs.get(str(ocpp.get("security")), ()):
        if key not in ocpp:
            yield f"ocpp.{key}", f'missing; security = "{ocpp["security"]}" needs this PEM file'
    if ("certificate" in web) != ("key" in web):
        yield "web.certificate", "TLS needs both certificate and key; give both or neither"
    if _exposed(web.get("listen")) and "password" not in web:
        yield "web.password", "missing; it is needed on any other than a loopback address"
    if "viewer_password" in web and web.get("password") in (None, web["viewer_password"]):
        yield "web.viewer_password", "it needs another password beside it; set web.password"
    if mqtt.get("embedded", True):
        if _exposed(mqtt.get("broker")) and "password" not in mqtt:
            yield "mqtt.password", "missing; the embedded broker needs it beyond loopback"
        if mqtt.get("tls"):
            yield "mqtt.tls", "the embedded broker has no TLS; use Mosquitto and embedded = false"
    if "ca" in mqtt and not mqtt.get("tls"):
        yield "mqtt.ca", "has no effect without TLS; set tls = true"


def _ranges(raw: Table) -> Faults:
    island, drivers = _table(raw, "island"), _table(raw, "drivers")
    if _above(island.get("fallback_ev_kw"), island.get("max_load_kw")):
        yield "island.fallback_ev_kw", "is above max_load_kw; lower it"
    if _above(drivers.get("min_soc", 0.2), drivers.get("target_soc", 0.8)):
        yield "drivers.min_soc", "is above target_soc; lower it"
    reserve = island.get("reserve", 0.1)
    for place, genset in _entries(raw, "gensets"):
        rated_kw = genset.get("rated_kw")
        usable = _above(1, reserve) and _above(rated_kw, 0)
        if usable and _above(genset.get("min_kw"), genset["rated_kw"] * (1 - reserve)):
            yield f"{place}.min_kw", "is above rated_kw less the reserve; lower it"
    for place, signal in _signals(raw):
        if _above(signal.get("min"), signal.get("max")):
            yield f"{place}.min", "is above max; swap them"
        if signal.get("scale") == 0:
            yield f"{place}.scale", "0 would hide every reading; use 0.001 for watts"
    frequency = _table(raw, "frequency")
    nominal_hz = frequency.get("nominal_hz", 50)
    if _above(nominal_hz, 0):
        start_hz = frequency.get("start_hz", nominal_hz - 0.5)
        if not (
            _above(nominal_hz, start_hz)
            and _above(start_hz, frequency.get("shed_hz", nominal_hz - 1))
        ):
            yield "frequency", "keep shed_hz below start_hz, and start_hz below nominal_hz"


def _objective(raw: Table) -> Faults:
    planner = _table(raw, "planner")
    objective = planner.get("objective", {})
    weights = objective if isinstance(objective, Mapping) else {str(objective): 1}
    if weights and not any(weights.values()):
        yield "planner.objective", "every weight is 0; raise one"
    for name in ("fuel", "co2"):
        if weights.get(name) and not _entries(raw, "gensets"):
            yield "planner.objective", f'"{name}" needs the generator sets; add [[gensets]]'
    if weights.get("cost") and not (planner.get("price_per_kwh") or planner.get("price_slope")):
        yield "planner.price_per_kwh", 'missing; "cost" needs a day of prices, from midnight'
