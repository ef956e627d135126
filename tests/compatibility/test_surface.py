"""The public names. A line of `surface.txt` may be added, and never changed or removed."""

import inspect
import json
import re
from pathlib import Path
from typing import get_args

import typer
from pydantic import BaseModel

import optimizer
import optimizer.feeder
from gateway.commands import router
from gateway.core.model import commands
from gateway.core.model.alarm_texts import MESSAGES
from gateway.mqtt.inputs import Inputs
from gateway.settings import Settings
from gateway.store.export import COLUMNS
from gateway.web.app import build_app
from islecharge.cli import app
from tests.gateway.support import Rig

HERE = Path(__file__).parent
FEEDER = {
    "kv": 0.4,
    "buses": [{"id": "a"}, {"id": "b"}],
    "lines": [{"from_bus": "a", "to_bus": "b", "r_ohm": 0.01}],
}


def hold(kind, found):
    lines = (HERE / "surface.txt").read_text().splitlines()
    promised = {line.removeprefix(f"{kind} ") for line in lines if line.startswith(f"{kind} ")}
    assert not promised - set(found), "these were promised, and are gone"
    new = [f"{kind} {name}" for name in sorted(set(found) - promised)]
    assert not new, "to promise these for ever, add them to surface.txt:\n" + "\n".join(new)


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + (field.alias or name) + (" (required)" if field.is_required() else "")
        kinds = [field.annotation]
        for kind in kinds:
            kinds += get_args(kind)
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from keys_of(kind, f"{prefix}{name}.")


def paths_of(value, prefix):
    if isinstance(value, list) and value:
        yield from paths_of(value[0], prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}{key}"
            yield from paths_of(item, f"{prefix}{key}.")


def test_the_command_line_is_kept():
    found = []
    for name, command in typer.main.get_command(app).commands.items():
        options = [option for parameter in command.params for option in parameter.opts]
        found += [name, *(f"{name} {option}" for option in options)]
    hold("command", found)


def test_the_settings_are_kept_and_documented():
    keys = list(keys_of(Settings))
    hold("setting", keys)
    manual = "".join(path.read_text() for path in (HERE.parents[1] / "docs").glob("*.md"))
    names = {key.split()[0].rpartition(".")[2] for key in keys}
    assert not {name for name in names if not re.search(rf"[`.\[]{name}[`.\[\]]", manual)}


def test_the_routes_are_kept():
    paths = build_app().openapi()["paths"]
    hold("route", [f"{method.upper()} {path}" for path in paths for method in paths[path]])


def test_the_session_export_keeps_its_columns_in_order():
    hold("column", [f"{place} {name}" for place, name in enumerate(COLUMNS.split(","), 1)])


def test_the_python_names_are_kept_with_their_arguments():
    found = []
    for module in (optimizer, optimizer.feeder):
        for name in module.__all__:
            found.append(whole := f"{module.__name__}.{name}")
            thing = getattr(module, name)
            if callable(thing) and not (isinstance(thing, type) and issubclass(thing, Exception)):
                for place, p in enumerate(inspect.signature(thing).parameters.values(), 1):
                    positional = "" if p.kind is p.KEYWORD_ONLY else f" (place {place})"
                    found.append(f"{whole} {p.name}{positional}")
    hold("python", found)


async def test_the_topics_are_kept_with_their_keys(tmp_path):
    rig = Rig(tmp_path)
    supplies, gensets = [{"id": "harbour", "bus": "b", "meter": {}}], [{"id": "g", "rated_kw": 900}]
    await rig.start(supplies=supplies, gensets=gensets, feeder=FEEDER)
    try:
        await (await rig.charger()).start()
        await rig.command("limit/set", ev_kw=9)
        rig.daemon.central.admission.note(rig.now, "stranger", "unknown charger", "127.0.0.1")
        rig.daemon.control.report("settings", "site.toml", "a fault")
        await rig.wait(1)
        outputs = rig.daemon.bridge._outputs
        outputs.start_over()
        found = [
            p for topic, text in outputs.due() for p in paths_of(json.loads(text), f"{topic} ")
        ]
        found += Inputs(rig.site.signals, "islecharge").topics
    finally:
        await rig.close()
    found += [f"islecharge/{topic}" for topic in router.TOPICS]
    for model in commands.Command.__subclasses__():
        found += keys_of(model, f"{model.__name__} ")
    found += [
        f"Operate action={name}" for name in get_args(commands.Operate.__annotations__["action"])
    ]
    hold("mqtt", [*found, *(f"alarm {kind}" for kind in MESSAGES)])
