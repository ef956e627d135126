"""The specification's JSON schemas, as the `ocpp` package ships them."""

import json
from functools import cache
from importlib.resources import files

import jsonschema_rs

from gateway.ocpp.frames import Payload
from gateway.settings.model import Protocol

FOLDERS = {"1.6": "v16", "2.0.1": "v201", "2.1": "v21"}


@cache
def _validator(protocol: Protocol, name: str) -> jsonschema_rs.Validator:
    schema = files("ocpp") / FOLDERS[protocol] / "schemas" / f"{name}.json"
    return jsonschema_rs.validator_for(json.loads(schema.read_text(encoding="utf-8-sig")))


def _request(protocol: Protocol, action: str) -> jsonschema_rs.Validator:
    return _validator(protocol, action if protocol == "1.6" else f"{action}Request")


def conforms(protocol: Protocol, action: str, payload: Payload) -> bool:
    """For what comes in, where a deviation is only counted."""
    try:
        return _request(protocol, action).is_valid(payload)
    except ValueError:  # a value that JSON does not have, such as NaN
        return False


def check_request(protocol: Protocol, action: str, payload: Payload) -> None:
    _request(protocol, action).validate(payload)


def check_response(protocol: Protocol, action: str, payload: Payload) -> None:
    _validator(protocol, f"{action}Response").validate(payload)
