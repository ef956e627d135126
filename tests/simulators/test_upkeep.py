"""Simulated chargers' firmware, logs and local lists."""

import socket

import pytest

from simulators.car import Car
from simulators.charger import PROTOCOLS
from simulators.charger.local_list import CARDS_PER_MESSAGE
from tests.simulators.support import bench

every_version = pytest.mark.parametrize("protocol", PROTOCOLS)
LOGS = ("DiagnosticsStatusNotification", "LogStatusNotification")
FIRMWARE = "FirmwareStatusNotification"


@pytest.fixture
def url():
    """An address that listens, and that nobody may call."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield f"http://127.0.0.1:{server.getsockname()[1]}/file"
        with pytest.raises(BlockingIOError):
            server.accept()


def statuses(rig, *actions):
    return [message["status"] for message in rig.said(*actions)]


async def update(rig, url, at="2026-01-10T12:00:00Z"):
    if rig.charger.spec.protocol == "1.6":
        return await rig.ask("UpdateFirmware", {"location": url, "retrieveDate": at})
    firmware = {"location": url, "retrieveDateTime": at}
    return await rig.ask("UpdateFirmware", {"requestId": 7, "firmware": firmware})


async def send_list(rig, version, kind, **cards):
    if rig.charger.spec.protocol == "1.6":
        entries = [
            {"idTag": tag} | ({"idTagInfo": {"status": status}} if status else {})
            for tag, status in cards.items()
        ]
        payload = {"listVersion": version}
    else:
        entries = [
            {"idToken": {"idToken": tag, "type": "ISO14443"}}
            | ({"idTokenInfo": {"status": status}} if status else {})
            for tag, status in cards.items()
        ]
        payload = {"versionNumber": version}
    payload |= {"updateType": kind, "localAuthorizationList": entries}
    return (await rig.ask("SendLocalList", payload))["status"]


@every_version
async def test_firmware_is_installed_once_the_car_has_left(protocol, url):
    async with bench(protocol) as rig:
        await rig.plug_in(Car())
        await update(rig, url, "2026-01-10T12:00:10Z")
        await rig.wait(5, 5)
        assert "Downloading" not in statuses(rig, FIRMWARE)
        await rig.wait(30, 5)
        await rig.ask("TriggerMessage", {"requestedMessage": FIRMWARE})
        assert rig.connector.session
        rig.charger.unplug(1)
        await rig.wait(60, 5)
    assert " ".join(statuses(rig, FIRMWARE)) == (
        "Downloading Downloaded Downloaded Installing Installed"
        if protocol == "1.6"
        else "DownloadScheduled Downloading Downloaded InstallScheduled InstallScheduled "
        "Installing InstallRebooting Installed"
    )
    boots = rig.said("BootNotification")
    assert [b.get("chargingStation", b)["firmwareVersion"] for b in boots] == ["1.0", "1.1"]
    if protocol != "1.6":
        assert {message["requestId"] for message in rig.said(FIRMWARE)} == {7}
        assert boots[-1]["reason"] == "FirmwareUpdate"
    assert not rig.charger.complaints


async def test_a_second_update_cancels_the_first_and_a_bad_time_is_an_error(url):
    async with bench("2.0.1") as rig:
        assert (await update(rig, url))["status"] == "Accepted"
        assert (await update(rig, url))["status"] == "AcceptedCanceled"
        assert await update(rig, url, "soon") == "PropertyConstraintViolation"


@every_version
async def test_logs_are_uploaded_and_then_the_charger_is_idle(protocol, url):
    async with bench(protocol) as rig:
        if protocol == "1.6":
            name = (await rig.ask("GetDiagnostics", {"location": url}))["fileName"]
        else:
            asked = {"requestId": 7, "logType": "DiagnosticsLog", "log": {"remoteLocation": url}}
            name = (await rig.ask("GetLog", asked))["filename"]
        await rig.wait(10, 5)
        await rig.ask("TriggerMessage", {"requestedMessage": LOGS[protocol != "1.6"]})
    assert (name, statuses(rig, *LOGS)) == ("simulator.log", ["Uploading", "Uploaded", "Idle"])
    assert not rig.charger.complaints


@every_version
async def test_a_local_list_is_kept_by_version_and_judges_cards_offline(protocol):
    async with bench(protocol) as rig:
        assert await send_list(rig, 5, "Full", GOOD="Accepted", GONE="Blocked") == "Accepted"
        assert await send_list(rig, 5, "Differential", X="Accepted") == "VersionMismatch"
        too_many = {f"T{n}": "Accepted" for n in range(CARDS_PER_MESSAGE + 1)}
        assert await send_list(rig, 6, "Full", **too_many) == "Failed"
        assert await send_list(rig, 6, "Differential", lost="Blocked", GONE=None) == "Accepted"
        assert list((await rig.ask("GetLocalListVersion", {})).values()) == [6]
        rig.charger.link.drop(600)
        await rig.settle()

        def starts(tag):
            rig.charger.unplug(1)
            rig.charger.plug_in(1, Car(), tag)
            return rig.connector.session is not None

        assert [starts(tag) for tag in ("GOOD", "LOST", "GONE")] == [True, False, True]
        rig.charger.settings["unknown_offline"] = "false"
        assert [starts(tag) for tag in ("GOOD", "LOST", "GONE")] == [True, False, False]
