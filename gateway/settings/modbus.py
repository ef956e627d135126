"""Where a signal lies in a Modbus device. docs/modbus.md explains the keys."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from gateway.settings.fields import Address, Folder, HostPort, Number, Section, parse_address

Table = Mapping[str, Any]
Faults = Iterator[tuple[str, str]]

WORDS = {"int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2}
LAST_REGISTER = 65535
LAST_SERIAL_UNIT = 247
SERIAL_KEYS = ("baud", "parity", "stop_bits")
MQTT_KEYS = ("topics", "path")


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else (value,)


class Line(NamedTuple):
    """One connection: a TCP address, or a serial port with all the devices on it."""

    place: HostPort | Path
    rtu: bool
    baud: int
    parity: str
    stop_bits: int

    def __str__(self) -> str:
        return str(self.place)


class ModbusSource(Section):
    address: Address | None = None
    rtu_over_tcp: bool = False
    serial: Folder | None = None
    baud: Annotated[int, Field(ge=300, le=921_600)] = 9600
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    unit: Annotated[int, Field(ge=0, le=255, strict=True)] = 1
    table: Literal["holding", "input"] = "holding"
    # A model class already has an attribute called `register`.
    registers: Annotated[
        tuple[Annotated[int, Field(ge=0, le=LAST_REGISTER, strict=True)], ...],
        BeforeValidator(_listed),
        Field(alias="register"),
    ]
    type: Literal["int16", "uint16", "int32", "uint32", "float32"]
    word_order: Literal["high_first", "low_first"] = "high_first"
    unavailable: Annotated[tuple[int | float, ...], BeforeValidator(_listed)] = ()
    scale: Number = 1
    poll_s: Annotated[float, Field(ge=0.05, le=3600)] = 1
    timeout_s: Annotated[float, Field(ge=0.05, le=30)] = 1

    @property
    def words(self) -> int:
        """How many registers one value takes."""
        return WORDS[self.type]

    @property
    def line(self) -> Line:
        place = self.serial or self.address
        assert place
        rtu = self.rtu_over_tcp or self.serial is not None
        return Line(place, rtu, self.baud, self.parity, self.stop_bits)


ModbusSources = Annotated[tuple[ModbusSource, ...], BeforeValidator(_listed)]
"""One table, or several whose values are summed."""


def modbus_faults(signals: Iterable[tuple[str, Table]]) -> Faults:
    """Faults between keys, from each signal's place and its table as the file has it."""
    first_on_line: dict[str, tuple[str, Table]] = {}
    for signal_place, signal in signals:
        given = signal.get("modbus")
        if isinstance(given, list | tuple):
            sources = [(f"{signal_place}.modbus[{n}]", each) for n, each in enumerate(given, 1)]
        else:
            sources = [(f"{signal_place}.modbus", given)]
        for key in MQTT_KEYS:
            if given and key in signal:
                yield f"{signal_place}.{key}", "is for MQTT, and this comes by Modbus; keep one"
        for place, source in sources:
            if not isinstance(source, Mapping):
                continue
            for key, mend in (*_connection(source), *_value(source), *_pace(source, signal)):
                yield f"{place}.{key}", mend
            if line := source.get("serial") or source.get("address"):
                first_place, first = first_on_line.setdefault(str(line), (place, source))
                for key in SERIAL_KEYS if "serial" in source else ("rtu_over_tcp",):
                    if _setting(source, key) != _setting(first, key):
                        yield f"{place}.{key}", f"differs from {first_place}, on the same line"


def _setting(source: Table, key: str) -> Any:
    return source.get(key, ModbusSource.model_fields[key].default)


def _numbers(value: object) -> list[float]:
    values = value if isinstance(value, list | tuple) else [value]
    return [each for each in values if isinstance(each, int | float)]


def _connection(source: Table) -> Faults:
    if ("address" in source) == ("serial" in source):
        yield "address", 'give either address = "HOST:502" or serial = "/dev/ttyUSB0"'
    elif "serial" in source:
        if source.get("rtu_over_tcp"):
            yield "rtu_over_tcp", "is for an address; a serial port always speaks RTU"
    else:
        for key in SERIAL_KEYS:
            if key in source:
                yield key, "is for a serial port; with an address, set it on the converter"
        try:
            if parse_address(source["address"]).port == 0:
                yield "address", "no device listens on port 0; Modbus is usually on 502"
        except ValueError:
            pass  # reported with the single values
    rtu = "serial" in source or source.get("rtu_over_tcp")
    if rtu and any(not 1 <= unit <= LAST_SERIAL_UNIT for unit in _numbers(source.get("unit"))):
        yield "unit", f"a device on a serial line has a number from 1 to {LAST_SERIAL_UNIT}"


def _value(source: Table) -> Faults:
    if source.get("scale") == 0:
        yield "scale", "0 would hide every reading; use 0.001 for watts"
    if source.get("register") in ([], ()):
        yield "register", "is empty; give a number, or a list of them to sum"
    if not (words := WORDS.get(kind := str(source.get("type")))):
        return
    registers = sorted(_numbers(source.get("register")))
    if any(after - before < words for before, after in pairwise(registers)):
        yield "register", f"these overlap; each {kind} takes {words}"
    if words == 2 and LAST_REGISTER in registers:
        yield "register", f"{kind} takes two, and this is the last; count from 0"
    if words == 1 and "word_order" in source:
        yield "word_order", f"{kind} has only one word; remove this, or mend the type"
    bits = 16 * words
    for value in _numbers(source.get("unavailable")):
        if kind == "float32" and isinstance(value, float):
            fits = not abs(value) > 3.4028235e38
        else:
            fits = isinstance(value, int) and -(2 ** (bits - 1)) <= value < 2**bits
        if not fits:
            yield "unavailable", f"{value} is no {kind}; give it unscaled, as the manual does"


def _pace(source: Table, signal: Table) -> Faults:
    poll_s, max_age_s = _setting(source, "poll_s"), signal.get("max_age_s", 90)
    if len(_numbers([poll_s, max_age_s])) == 2 and 0 < max_age_s <= poll_s:
        yield "poll_s", "is not below max_age_s, so readings would go stale; lower it"
