"""What a column's name says: its words and its unit."""

import re
from functools import lru_cache
from typing import NamedTuple

from readers import vocabulary
from readers.vocabulary import Vocabulary, plain


class Unit(NamedTuple):
    name: str
    kilo: float  # in kW, or in kWh

    @property
    def energy(self) -> bool:
        return self.name.endswith("h")


UNITS = {
    unit.name.lower(): unit
    for prefix, kilo in (("", 1e-3), ("k", 1.0), ("M", 1e3), ("万k", 1e4), ("G", 1e6))
    for unit in (Unit(f"{prefix}W", kilo), Unit(f"{prefix}Wh", kilo))
}
_SPELT = {
    spelling + hours: unit + "h" * bool(hours)
    for unit, spellings in {
        "w": "watt вт 瓦",
        "kw": "kilowatt квт 千瓦",
        "mw": "megawatt мвт 兆瓦",
    }.items()
    for spelling in spellings.split()
    for hours in ("", "hour", "stunden", "ч", "год", "时")
}
_PER = re.compile(r"(?:/|\bper\b|\bpro\b)\s*(?:m(?:2|²|\^2)|[kM]?Wh\b|[кМ]Вт)|W ?m\^?-2", re.I)
_OTHER_UNIT = re.compile(
    r"[%°€$£]|[(\[]\s*(?:k?V|A|Hz|[kM]?var|K|C|deg|rad|m|km|mi|m/s|s|sec|min|h|hPa)\s*[)\]]|:d$"
)
_FACTOR = re.compile(
    r"(?<![^\W_])(?:[x×*] ?10+\b|10+ ?[x×]|10\^\d|thousands?\b|тыс\b"
    r"|(?:0[.,]0*1|10+) ?[kM]?Wh?\b(?=[)\]]))"
)


@lru_cache(maxsize=4096)
def _word_list(name: str) -> tuple[str, ...]:
    name = re.sub(r"\.last\b", "", name[:500])  # Grafana's suffix, and not the German for load
    name = re.sub(r"(?<=[a-z]{2})(?=[kMG]?Wh?\b|[A-Z][a-z]|ID\b)", " ", name)
    name = re.sub(r"(?<=UTC)(?=[A-Z][a-z])", " ", name)
    name = plain(name).replace("φ/β", "φβ")
    name = re.sub(r"(?<![^\W_])(plug(?=.(?:in|out))|[kmg](?=.wh?\b))[-_ ]", r"\1", name)
    name = re.sub(r"(kilo|mega)[-_ ](?=watt)", r"\1", name)
    name = re.sub(r"(?<=w)[·⋅*. -](?=h\b)|(?<=вт)\W(?=ч|год)|(?<=watt)[\W_](?=hour)", "", name)
    return tuple(re.findall(r"[^\W_]+", name))


def words(name: str) -> frozenset[str]:
    return frozenset(_word_list(name))


def same(name: str, other: str) -> bool:
    return _word_list(name) == _word_list(other)


def says(name: str, known: Vocabulary) -> bool:
    return bool(known.search(" ".join(_word_list(name))))


def unit_of(name: str) -> Unit | None:
    if _PER.search(name):  # irradiance, or a price
        return None
    for word in reversed(_word_list(name)):
        if unit := UNITS.get(_SPELT.get(word.removesuffix("s"), word)):
            return unit
    return None


def has_factor(name: str) -> bool:
    """As in "kW x10", which some write for tens of kW and others for tenths."""
    return bool(_FACTOR.search(name))


def has_other_unit(name: str) -> bool:
    """Whether the name gives a unit that is neither of power nor of energy."""
    return not unit_of(name) and bool(_PER.search(name) or _OTHER_UNIT.search(name))


def is_other_quantity(name: str) -> bool:
    if unit_of(name) or has_other_unit(name):
        return has_other_unit(name)
    if "time" in words(name) and "real" not in words(name):  # solar time, or a run time
        return True
    return says(name, vocabulary.NOT_POWER) and not {"current", "power"} <= words(name)
