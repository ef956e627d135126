"""Read `site.toml`, and name every fault in it at once."""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gateway.settings.consistency import charger_inconsistencies, inconsistencies
from gateway.settings.model import ChargerSettings, Settings
from readers.errors import InputError
from readers.text import read_text


def load_settings(path: Path) -> Settings:
    return parse_settings(read_toml(path), path.resolve().parent, source=str(path))


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}; {_toml_mend(text, error)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: nested too deeply, or a number is too long; mend it") from None


def _toml_mend(text: str, error: tomllib.TOMLDecodeError) -> str:
    """A line pasted from a page or a word processor looks right, and is not."""
    if place := re.search(r"line (\d+), column (\d+)", str(error)):
        letter = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
        if not letter.isascii() and not letter.isalpha():
            name = unicodedata.name(letter, "control character").lower()
            return f"there is a {name} there; type a plain space, quote or hyphen in its place"
    return "mend that line (text goes in quotes, and a Windows path in 'single quotes')"


def parse_settings(raw: Mapping[str, Any], folder: Path, source: str = "settings") -> Settings:
    """Check settings given as TOML's tables. Relative paths start from `folder`."""
    raw = {"site": {}, "island": {}, **raw}
    faults: list[tuple[str, str]] = []
    settings = None
    try:
        settings = Settings.model_validate(raw, context={"folder": folder})
    except ValidationError as error:
        faults += faults_in(Settings, raw, error)
    faults += inconsistencies(raw)
    if faults or settings is None:
        raise InputError(*(f"{source}: {place}: {mend}" for place, mend in faults))
    return settings


def parse_charger(raw: Mapping[str, Any], settings: Settings) -> ChargerSettings:
    """Check one charger that is not from the file. Each fault starts with its key."""
    if not isinstance(raw.get("password", ""), str):
        # As a table it would name a file or a variable on the gateway, and so read it.
        raise InputError("password: give it as text")
    faults, charger = [], None
    try:
        charger = ChargerSettings.model_validate(raw)
    except ValidationError as error:
        faults = faults_in(ChargerSettings, raw, error)
    faults += charger_inconsistencies(raw, settings)
    if faults or charger is None:
        raise InputError(*(f"{key}: {mend}" for key, mend in faults))
    return charger


def faults_in(
    model: type[BaseModel], raw: Mapping[str, Any], error: ValidationError
) -> list[tuple[str, str]]:
    # A union reports once for each of its arms; the first says enough.
    seen: dict[str, str] = {}
    for detail in error.errors():
        seen.setdefault(_place(raw, detail), _mend(model, detail))
    return list(seen.items())


def _place(raw: Any, detail: ErrorDetails) -> str:
    """The key as the file's author knows it: chargers["CP1"].max_a."""
    place = ""
    for step in detail["loc"]:
        if isinstance(step, int) and isinstance(raw, list | tuple) and step < len(raw):
            raw = raw[step]
            name = raw.get("id") if isinstance(raw, Mapping) else None
            place += f'["{name}"]' if isinstance(name, str) else f"[{step + 1}]"
        elif isinstance(step, int):
            continue  # a single value that stands for a list of one
        elif isinstance(raw, Mapping) and (step in raw or detail["type"] == "missing"):
            raw = raw.get(step)
            place += f".{step}"
    return place.lstrip(".")


def _mend(model: type[BaseModel], detail: ErrorDetails) -> str:
    """Never quotes the value, which may be a secret."""
    match detail["type"]:
        case "missing":
            return "missing; add it"
        case "extra_forbidden":
            keys = _keys_beside(model, detail["loc"])
            close = difflib.get_close_matches(str(detail["loc"][-1]).lower(), keys, n=1)
            hint = f"did you mean {close[0]}?" if close else f"use one of {', '.join(keys)}"
            return f"unknown key; {hint}"
        case "tuple_type":
            return "should be a list: [a, b] for values, [[name]] for tables"
        case "model_type":
            return "should be a table, as [name] starts one"
    return detail["msg"].removeprefix("Value error, ").removeprefix("Input ")


def _keys_beside(model: Any, loc: tuple[int | str, ...]) -> list[str]:
    for step in loc[:-1]:
        if isinstance(step, str) and step in model.model_fields:
            model = model.model_fields[step].annotation
            while get_origin(model) or not issubclass(model, BaseModel):
                model = get_args(model)[0]
    return [field.alias or name for name, field in model.model_fields.items()]
