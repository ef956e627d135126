"""Kinds of value that several settings share."""

import ipaddress
import os
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
)

from readers.text import read_text


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )


class HostPort(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def local(self) -> "HostPort":
        """Where a client on this machine reaches a server that listens here."""
        return HostPort({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port)


def parse_address(value: object) -> HostPort:
    host, _, port = str(value).strip().rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise ValueError('write it as "HOST:PORT", such as "127.0.0.1:9000"')
    return HostPort(host.strip("[]"), int(port))


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'"{name}" is no time zone; use a name such as "Europe/Athens"') from None
    return name


def _from_folder(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ".")) / path.expanduser()


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"there is no file {path}; check the path")
    return path


def _secret(value: Any, info: ValidationInfo) -> SecretStr:
    match value:
        case {"env": str(name), **rest} if not rest:
            if name not in os.environ:
                raise ValueError(f"the environment variable {name} is not set; export it")
            value = os.environ[name]
        case {"file": str(name), **rest} if not rest:
            value = read_text(_from_folder(Path(name), info)).strip()
    if not isinstance(value, str) or not value:
        raise ValueError('give some text in quotes, { file = "PATH" } or { env = "NAME" }')
    return SecretStr(value)


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


def _name(value: str) -> str:
    if not value.isprintable() or value != value.strip():
        raise ValueError("use printable characters, with no space at either end")
    return value


Address = Annotated[HostPort, PlainValidator(parse_address)]
Zone = Annotated[str, AfterValidator(_zone)]
Folder = Annotated[Path, AfterValidator(_from_folder)]
File = Annotated[Folder, AfterValidator(_existing)]
Secret = Annotated[SecretStr, PlainValidator(_secret)]
Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_name)]
Number = Annotated[float, Field(ge=-1e9, le=1e9), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, le=1e9), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, le=1e9), BeforeValidator(_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
