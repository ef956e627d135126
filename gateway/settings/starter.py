"""A new site's commented settings file."""

import secrets
from importlib.resources import files
from pathlib import Path
from string import Template

from readers.errors import InputError


def starter_text() -> str:
    template = files("gateway.settings").joinpath("starter.toml").read_text(encoding="utf-8")
    names = Template(template).get_identifiers()
    # 32 hex digits serve as a 1.6 key and as a 2.x password; a tag has room for 16.
    fresh = {name: secrets.token_hex(8 if name.startswith("tag") else 16) for name in names}
    return Template(template).substitute(fresh)


def write_starter(folder: Path) -> Path:
    path = folder / "site.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if path.exists():
            raise InputError(f"{path}: already exists; move it away, or name another folder")
        path.touch(mode=0o600)
        path.write_text(starter_text(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; name a folder that you can write") from None
    return path
