"""Firmware updates and logs, in every version. The peer checks each request's schema."""

import pytest

from gateway.core.model.commands import CommandError

COMMAND, URL = "chargers/CP1/0/command", "ftp://admin:hunter2@files.invalid/cp"
EVERY_VERSION = pytest.mark.parametrize("protocol", ["1.6", "2.0.1", "2.1"])


@EVERY_VERSION
async def test_a_firmware_update_is_requested_and_followed(rig, protocol):
    await rig.start()
    peer = await rig.charger(protocol=protocol)
    assert await rig.command(COMMAND, action="update_firmware", url=URL) == {"status": "Accepted"}
    assert URL in str(peer.calls("UpdateFirmware"))
    seen = [rig.state()["upkeep"]["firmware"]["status"]]
    for status in ("Downloading", "Installed", "Idle"):
        await peer.call("FirmwareStatusNotification", status=status)
        seen.append(rig.state()["upkeep"]["firmware"]["status"])
    assert seen == ["Requested", "Downloading", "Installed", "Installed"]
    assert "hunter2" not in str(rig.daemon.central.traces["CP1"].masked())


@EVERY_VERSION
async def test_logs_are_requested_and_followed(rig, protocol):
    await rig.start()
    answers = {
        "GetDiagnostics": {"fileName": "a.log"},
        "GetLog": {"status": "Accepted", "filename": "a.log"},
    }
    peer = await rig.charger(protocol=protocol, answers=answers)
    result = await rig.command(COMMAND, action="get_logs", url=URL)
    assert result == {"status": "Accepted", "file": "a.log"}
    action = "DiagnosticsStatusNotification" if protocol == "1.6" else "LogStatusNotification"
    await peer.call(action, status="Uploaded")
    assert rig.state()["upkeep"]["logs"]["status"] == "Uploaded"


@pytest.mark.parametrize(
    ("protocol", "url", "error"),
    [
        ("1.6", None, "needs url"),
        ("1.6", "file:///etc/passwd", "give an http"),
        ("1.6", URL, "no logs"),
        ("2.0.1", URL, "answered Rejected"),
    ],
)
async def test_a_job_that_does_not_begin_says_why(rig, protocol, url, error):
    await rig.start()
    answers = {"GetDiagnostics": {}, "GetLog": {"status": "Rejected"}}
    await rig.charger(protocol=protocol, answers=answers)
    with pytest.raises(CommandError, match=error):
        await rig.command(COMMAND, action="get_logs", url=url)
    assert rig.state()["upkeep"] == {}
