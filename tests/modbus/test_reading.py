"""From a device's words to a signal's value."""

import asyncio
from contextlib import closing
from pathlib import Path

import pytest

from gateway.modbus.link import NoReadingError
from gateway.modbus.reader import Reader
from gateway.settings import parse_settings
from gateway.settings.model import SignalSettings
from readers.errors import InputError
from simulators.serial_line import serial_line
from tests.modbus.support import Device


async def read_in_turn(*sources, **signal):
    """Each source's value, or why it has none, over shared connections."""
    signals, found = [SignalSettings(modbus=source, **signal) for source in sources], []
    with closing(Reader()) as reader:
        reader.configure(signals)
        for each in signals:
            try:
                found.append(await reader.read(each))
            except NoReadingError as error:
                found.append(str(error).partition(":")[0])
    return found


@pytest.mark.parametrize(
    ("kind", "words", "value"),
    [
        ("int16", [0xFFFE], -2),
        ("uint16", [0xFFFE], 65534),
        ("int32", [0x0006, 0x4B54], 412_500),
        ("int32", [0xFFFF, 0xFC18], -1000),
        ("uint32", [0x8000, 0x0001], 2_147_483_649),
        ("float32", [0x4247, 0x8000], 49.875),
    ],
)
async def test_each_type_is_read_from_either_table_in_either_word_order(kind, words, value):
    async with Device({7: words}, {7: words[::-1]}).serving() as device:
        other = device.source(7, kind, table="input", word_order="low_first")
        assert await read_in_turn(device.source(7, kind), other) == [value, value]
    assert device.requests == [(1, 3, 7, len(words)), (1, 4, 7, len(words))]


@pytest.mark.parametrize(
    ("kind", "words", "marker"),
    [
        ("int16", [0x8000], 0x8000),
        ("int16", [0x8000], -32768),
        ("uint32", [0xFFFF, 0xFFFF], [0xFFFFFFFE, 0xFFFFFFFF]),
        ("float32", [0x7FC0, 0], []),
        ("float32", [0xC479, 0xF99A], -999.9),
        ("float32", [0x7F7F, 0xFFFF], 0x7F7FFFFF),
    ],
)
async def test_not_available_is_no_reading_and_spoils_its_sum(kind, words, marker):
    async with Device({0: [0, 0], 10: words}).serving() as device:
        sources = (device.source(at, kind, unavailable=marker) for at in (0, [0, 10]))
        assert await read_in_turn(*sources) == [0, "the value for not available"]


async def test_phases_and_sets_are_summed_and_one_missing_is_no_reading():
    first, second = Device({0: [0, 1000, 0, 2000, 0, 3000], 20: [0, 500]}), Device({5: [40]})
    parts = [first.source([0, 2, 4, 20], "int32", scale=0.001), second.source(5, unit=2)]
    async with first.serving():
        async with second.serving():
            assert await read_in_turn(parts, scale=-2) == [-93]
        assert first.requests == [(1, 3, 0, 6), (1, 3, 20, 2)]
        assert await read_in_turn(parts) == ["no connection"]


async def test_an_exception_and_a_silent_unit_are_named_and_spoil_no_other_reading():
    async with Device({0: [5]}).serving() as device:
        silent = device.source(0, unit=9, timeout_s=0.2)
        assert await read_in_turn(device.source(1), silent, device.source(0)) == [
            "exception 2, no such register",
            "no answer in 0.2 s",
            5,
        ]


@pytest.mark.parametrize("tail", ["0005 01 03 02 0001", "0003 01 03 04", "0002 01 63", "ffff 00"])
async def test_a_short_or_garbled_answer_is_no_reading(tail):
    async def answer(reader, writer):
        writer.write((await reader.read(12))[:4] + bytes.fromhex(tail))
        await reader.read()
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        source = {"address": address, "register": 0, "type": "int32", "timeout_s": 0.2}
        (found,) = await read_in_turn(source)
    assert isinstance(found, str)


async def test_devices_share_a_serial_line_and_a_late_answer_is_not_taken_for_the_next(tmp_path):
    device, port = Device({0: [111], 1: [222]}, rtu=True), tmp_path / "tty"
    first, second = ({"serial": port, "register": at, "type": "uint16"} for at in (0, 1))
    assert await read_in_turn(first) == ["no such serial port"]
    async with device.serving(), serial_line(port, device.port):
        assert await read_in_turn(first, second | {"unit": 2}) == [111, 222]
        assert await read_in_turn(device.source(1, rtu_over_tcp=True)) == [222]
        device.delays_s = {0: 0.7, 1: 0.4}
        late = first | {"timeout_s": 0.5}
        assert await read_in_turn(late, second) == ["no answer in 0.5 s", 222]


def test_every_fault_in_the_settings_is_named_at_once():
    good = {"address": "127.0.0.1:502", "register": 0, "type": "int32"}
    serial = {"serial": "/dev/ttyS9", "register": 0, "type": "int16"}
    raw = {
        "island": {"max_load_kw": 900},
        "signals": {
            "aps_kw": {"topics": ["a"], "modbus": {"adress": "x", "registr": 1, "type": "int"}},
            "pv_kw": {"modbus": [good | {"register": [0, 1]}, good | {"baud": 9600, "scale": 0}]},
            "running_kw": {"modbus": serial | {"unit": 0, "unavailable": 0x80000000}},
            "frequency_hz": {"modbus": serial | {"parity": "even", "poll_s": 90}},
        },
        "supplies": [{"id": "quay", "meter": {"modbus": good | {"register": 400001}}}],
    }
    with pytest.raises(InputError) as caught:
        parse_settings(raw, Path())
    faults = dict(fault.split(": ", 2)[1:] for fault in caught.value.faults)
    expected = {
        "signals.aps_kw.topics": "is for MQTT",
        "signals.aps_kw.modbus.adress": "did you mean address?",
        "signals.aps_kw.modbus.address": "give either address",
        "signals.aps_kw.modbus.registr": "did you mean register?",
        "signals.aps_kw.modbus.register": "missing",
        "signals.aps_kw.modbus.type": "'uint32' or 'float32'",
        "signals.pv_kw.modbus[1].register": "overlap",
        "signals.pv_kw.modbus[2].baud": "is for a serial port",
        "signals.pv_kw.modbus[2].scale": "would hide",
        "signals.running_kw.modbus.unit": "from 1 to 247",
        "signals.running_kw.modbus.unavailable": "is no int16",
        "signals.frequency_hz.modbus.parity": "differs from signals.running_kw.modbus",
        "signals.frequency_hz.modbus.poll_s": "max_age_s",
        'supplies["quay"].meter.modbus.register': "65535",
    }
    assert faults.keys() == expected.keys()
    assert not {place: faults[place] for place in faults if expected[place] not in faults[place]}
