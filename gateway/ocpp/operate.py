"""The operator's commands to a charger."""

from typing import Any

from gateway.common.secrecy import MASK, is_secret_setting
from gateway.core.model.commands import CommandError, NotFoundError, Operate
from gateway.core.model.events import Upkeep
from gateway.ocpp.dialect import Request
from gateway.ocpp.fields import text
from gateway.ocpp.frames import CallError, Payload
from gateway.ocpp.link import Link, NoAnswerError, NotSentError

NEEDS = {
    "start": ("tag",),
    "availability": ("available",),
    "trigger": ("message",),
    "change_configuration": ("key", "value"),
    "update_firmware": ("url",),
    "get_logs": ("url",),
}
JOBS: dict[str, Upkeep] = {"update_firmware": "firmware", "get_logs": "logs"}
SUCCESSES = ("Accepted", "Unlocked", "Scheduled", "RebootRequired", "AcceptedCanceled")


async def operate(link: Link | None, connector: int, command: Operate) -> dict[str, Any]:
    if missing := [key for key in NEEDS.get(command.action, ()) if getattr(command, key) is None]:
        raise CommandError(f"{command.action} needs {' and '.join(missing)}")
    if link is None or link.closed:
        raise CommandError("the charger is offline")
    timeout_s = link.runtime.control.view.settings.ocpp.call_timeout_s
    asked_s = link.runtime.clock.now()
    try:
        reply = await link.call(_request(link, connector, command), timeout_s)
    except CallError as error:
        raise CommandError(f"the charger answered with the error {error.code}") from None
    except (NoAnswerError, NotSentError) as error:
        raise CommandError(str(error)) from None
    if command.action == "get_configuration":
        values = link.dialect.values(reply)
        if command.key and not values:
            raise CommandError("the charger does not know that key")
        return {"values": {key: _masked(link, key, value) for key, value in values.items()}}
    if job := JOBS.get(command.action):
        return _upkeep_begun(link, job, reply, asked_s)
    return {"status": _success(link, reply)}


def _success(link: Link, reply: Payload) -> str:
    if (status := link.dialect.status(reply)) not in SUCCESSES:
        raise CommandError(f"the charger answered {status[:50] or 'with no status'}")
    return status


def _upkeep_begun(link: Link, job: Upkeep, reply: Payload, asked_s: float) -> dict[str, Any]:
    """1.6 answers with no status, and with no file if it has no logs."""
    old, name = link.dialect.protocol == "1.6", text(reply.get("fileName") or reply.get("filename"))
    if old and job == "logs" and not name:
        raise CommandError("the charger has no logs to send")
    status, progress = "Accepted" if old else _success(link, reply), link.charger.upkeep.get(job)
    if progress is None or progress[1] < asked_s:  # its first report may overtake us
        link.runtime.control.upkeep(asked_s, link.charger.id, job, "Requested")
        link.runtime.poke()
    return {"status": status, **({"file": name[:255]} if name else {})}


def _masked(link: Link, key: str, value: str) -> str:
    password = link.charger.settings.password
    known = [*link.runtime.control.view.cards.listed]
    known += [password.get_secret_value()] if password else []
    holds_one = any(secret.casefold() in value.casefold() for secret in known)
    return MASK if holds_one or is_secret_setting(key) else value


def _request(link: Link, connector: int, command: Operate) -> Request:
    dialect, charger = link.dialect, link.charger
    if command.action in ("stop", "unlock") and connector == 0:
        raise CommandError(f"{command.action} needs a connector, from 1")
    if job := JOBS.get(command.action):
        return dialect.upkeep(job, command.url or "", link.runtime.clock.now())
    match command.action:
        case "stop":
            session = charger.connectors[connector].session
            if session is None or session.ref is None:
                raise NotFoundError("there is no transaction on that connector")
            return dialect.stop(session.ref)
        case "trigger":
            dialect.boot_asked |= command.message == "BootNotification"
            station_wide = command.message in ("BootNotification", "Heartbeat")
            return dialect.trigger(command.message or "", 0 if station_wide else connector)
        case "get_configuration":
            return dialect.read([command.key] if command.key else [])
        case "change_configuration":
            if "securityprofile" in (command.key or "").lower():
                raise CommandError("OCPP must not lower security; change it on the charger itself")
            return dialect.write(command.key or "", command.value or "")
        case "reset":
            dialect.control.expect_reboot(link.runtime.clock.now(), charger.id)
        case "start":
            dialect.control.remote_start(charger.id, command.tag)
    return dialect.operate(command, connector)
