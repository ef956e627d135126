"""What a column's name says: its role and its unit."""

import re
from typing import NamedTuple

from readers.dates import plain


def _set(text: str) -> frozenset[str]:
    return frozenset(plain(text).split())


ARRIVAL_WORDS = _set("""arrival arrive arrived start started begin plugin connect connection
    connected from arrivée début άφιξη άφιξης έναρξη έναρξης σύνδεση σύνδεσης""")
DEPARTURE_WORDS = _set("""departure depart departed end ended stop stopped plugout unplug unplugged
    disconnect disconnection disconnected to until fin αναχώρηση αναχώρησης λήξη λήξης αποσύνδεση
    αποσύνδεσης""")
TIME_WORDS = (
    _set("time timestamp date datetime ts epoch unix utc mtu horodate heure ώρα ημερομηνία χρόνος")
    | ARRIVAL_WORDS
    | DEPARTURE_WORDS
)
ROLE_WORDS = {
    "time": _set("time timestamp date datetime start from begin ώρα ημερομηνία"),
    "demand": _set("""demand load consumption consommation conso demande demanda carga carico last
        verbrauch ζήτηση φορτίο κατανάλωση"""),
    "pv": _set("pv ppv1k solar solaire sun photovoltaic photovoltaïque φβ φωτοβολταϊκά ηλιακή"),
    "power": _set("power puissance leistung potencia ισχύς aps value"),
    "session": _set("session transaction συνεδρία συναλλαγή"),
    "driver": _set("""driver user userid tag idtag rfid card customer vehicle car conducteur badge
        οδηγός χρήστης κάρτα"""),
    "arrival": ARRIVAL_WORDS,
    "departure": DEPARTURE_WORDS,
    "energy": _set("energy kwh wh mwh delivered énergie energía ενέργεια"),
}
# A wish, a guess or an aside about a quantity, and not the quantity as it happened.
HEARSAY_WORDS = _set("""forecast estimated estimate expected requested planned predicted ahead
    stated prévision πρόβλεψη type category name done export exported price cost meter""")
NOT_POWER_WORDS = _set("""temp temperature t2m wind ws10m humidity irradiance ghi dni dhi voltage
    volts frequency hz price eur year month day hour minute weekday id index kvar mvar
    θερμοκρασία""")


class Unit(NamedTuple):
    name: str
    kilo: float  # in kW, or in kWh

    @property
    def energy(self) -> bool:
        return self.name.endswith("h")


UNITS = {
    unit.name.lower(): unit
    for prefix, kilo in (("", 1e-3), ("k", 1.0), ("M", 1e3), ("G", 1e6))
    for unit in (Unit(f"{prefix}W", kilo), Unit(f"{prefix}Wh", kilo))
}
_SPELT = {"watt": "w", "kilowatt": "kw", "megawatt": "mw"}


def _word_list(name: str) -> list[str]:
    name = re.sub(r"(?<=[a-z]{2})(?=[kMG]?Wh?\b|[A-Z][a-z]|ID\b)", " ", name)
    name = plain(name).replace("φ/β", "φβ")
    name = re.sub(r"(?<![^\W_])(plug(?=.(?:in|out))|[kmg](?=.wh?\b))[-_ ]", r"\1", name)
    return re.findall(r"[^\W_]+", name)


def words(name: str) -> frozenset[str]:
    return frozenset(_word_list(name))


def same(name: str, other: str) -> bool:
    return _word_list(name) == _word_list(other)


def unit_of(name: str) -> Unit | None:
    if re.search(r"/\s*m(2|²|\^2)|/\s*[kM]?Wh\b", name, re.IGNORECASE):  # irradiance, or a price
        return None
    for word in reversed(_word_list(name)):
        if unit := UNITS.get(_SPELT.get(word.removesuffix("s"), word)):
            return unit
    return None
