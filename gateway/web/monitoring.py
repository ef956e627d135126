"""/healthz and /metrics."""

import asyncio
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from sqlite3 import Error as DatabaseError

from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.core.model.alarm_texts import MESSAGES
from gateway.views.health import Health
from gateway.views.load import Savings
from gateway.web.bodies import json_response
from gateway.web.context import Context, Overview, TheContext
from readers.errors import InputError

router = APIRouter(tags=["monitoring"])

PREFIX = "islecharge"
TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
ISLAND = {
    "aps_kw": "The power station's load.",
    "pv_kw": "PV delivered.",
    "ev_kw": "The cars' power.",
    "demand_kw": "The island's demand, without the cars.",
    "frequency_hz": "The grid's frequency.",
    "allowed_ev_kw": "What the guard lets the cars draw.",
    "stale": "1 while there is no fresh reading of the station's load.",
    "shedding": "1 while charging is shed for low frequency.",
}
FLEET = {
    "cars": ("cars", "Cars plugged in."),
    "at_risk": ("cars_at_risk", "Cars that will not get all they asked for."),
    "shortfall_kwh": ("shortfall_kwh", "The energy that those cars will lack."),
}
SUPPLY = {
    "limit_kw": "A supply's limit.",
    "measured_kw": "Its load, by its own meter or else by its chargers'.",
    "held_kw": "The most that its chargers' profiles allow.",
}
TODAY = {
    "peak_avoided_kw": "Today's peak below plug-and-charge's; an estimate.",
    "fuel_saved_l": "Fuel saved today; an estimate.",
    "co2_saved_kg": "CO2 saved today; an estimate.",
}


@router.get("/healthz", response_model=Health, responses={503: {"model": Health}})
async def healthz(context: TheContext) -> Response:
    """200 unless the store, the broker link or the planner has failed. It needs no password."""
    health = context.health()
    return json_response(health, 200 if health["ok"] else 503)


router.add_api_route("/healthz", healthz, methods=["HEAD"], include_in_schema=False)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(context: TheContext) -> Response:
    """For Prometheus."""
    today = None
    # A failing disk is just when the other figures are wanted.
    with suppress(InputError, DatabaseError):
        today = (await context.load.get())[0]["today"]
    registry = CollectorRegistry()
    registry.register(_Taken(list(_families(context, await context.overview(), today))))
    ProcessCollector(PREFIX, registry=registry)
    return Response(await asyncio.to_thread(generate_latest, registry), media_type=TEXT_FORMAT)


class _Taken(Collector):
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families


def _gauge(name: str, text: str, value: object) -> Metric:
    """A value that is not known has no sample."""
    known = float(value) if isinstance(value, int | float) else None
    return GaugeMetricFamily(f"{PREFIX}_{name}", text, known)


def _gauges(name: str, text: str, label: str, values: Mapping[str, object]) -> Metric:
    family = GaugeMetricFamily(f"{PREFIX}_{name}", text, labels=[label])
    for key, value in values.items():
        if isinstance(value, int | float):
            family.add_metric([key], float(value))
    return family


def _families(context: Context, seen: Overview, today: Savings | None) -> Iterator[Metric]:
    site, fleet = context.site, seen["fleet"]
    parts = {name: state == "ok" for name, state in seen["health"].items() if name != "ok"}
    yield _gauges("healthy", "1 while this part of the daemon works.", "part", parts)
    for name, text in ISLAND.items():
        yield _gauge(name, text, seen["island"][name])
    yield _gauge("station_limit_kw", "The most that it may carry.", seen["station_limit_kw"])
    ages_s = {one["name"]: one["age_s"] for one in seen["measurements"]}
    yield _gauges("measurement_age_seconds", "Since the last reading.", "signal", ages_s)

    yield _gauge("chargers", "Chargers in the settings.", len(site.chargers))
    yield _gauge("chargers_online", "Chargers connected.", len(context.central.links))
    activities = {str(name): count for name, count in fleet["activities"].items()}
    yield _gauges("connectors", "Connectors, by what they are doing.", "activity", activities)
    for key, (name, text) in FLEET.items():
        yield _gauge(name, text, fleet.get(key))
    for name, text in SUPPLY.items():
        values = {supply["id"]: supply.get(name) for supply in seen["supplies"]}
        yield _gauges(f"supply_{name}", text, "supply", values)
    kinds = dict.fromkeys(MESSAGES, 0) | Counter(kind for kind, _ in site.alarms)
    yield _gauges("alarms", "Alarms that stand.", "kind", kinds)

    if plan := site.plan:
        yield _gauge("plan_age_seconds", "Since the last plan.", context.now() - plan.made_s)
        yield _gauge("plan_solve_seconds", "Its solver's time.", plan.plan.solve_ms / 1000)
        yield _gauge("plan_gap", "Its proven gap.", plan.plan.gap)
    for name, text in TODAY.items():
        yield _gauge(f"today_{name}", text, today.get(name) if today else None)
    events = CounterMetricFamily(f"{PREFIX}_events", "Events since the start.", labels=["event"])
    for name, count in sorted(context.runtime.counts.items()):
        events.add_metric([name], count)
    yield events
