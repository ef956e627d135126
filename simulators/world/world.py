"""The world's clock: it jumps to the next moment at which anything can change."""

import heapq
import math
from collections.abc import Iterable

from gateway.core.model.commands import SetWish
from gateway.core.model.events import ChargerRequest, Order
from gateway.core.model.signals import supply_signal
from gateway.settings import Settings
from readers.events import Event
from simulators.car import Car
from simulators.charger.hardware import ChargerSpec
from simulators.power_station import PowerStation
from simulators.world.charger import LinkedCharger
from simulators.world.events import SUBJECTS, signal_names
from simulators.world.flows import Flows, Steps
from simulators.world.gateway import Gateway
from simulators.world.meters import PERIOD_S, Meter
from simulators.world.weather import Weather

# The core cannot foresee that a reading will go missing, so after a fault it is run this often.
WATCH_S = 5
WATCHED_FOR_S = 900
MOST_PASSES = 200


class World:
    """With `skips` off, the core is run every second and hears every sample, as in the daemon."""

    def __init__(
        self,
        settings: Settings,
        specs: Iterable[ChargerSpec],
        weather: Weather,
        now_s: float,
        *,
        durable: bool = False,
        skips: bool = True,
        generations: int | None = None,
    ) -> None:
        self.settings, self.weather, self.now_s, self._skips = settings, weather, now_s, skips
        self.gateway = Gateway(settings, self._send, durable=durable, generations=generations)
        self.chargers = {spec.id: LinkedCharger(spec, self.gateway, now_s) for spec in specs}
        self.meters = {name: Meter() for name in signal_names(settings)}
        self.station = PowerStation(
            settings.gensets, settings.island.reserve, settings.frequency.nominal_hz
        )
        self.flows = Flows(settings)
        self.least_load = Steps()
        """Of the sets that run. Below it, the sun is curtailed."""
        self._supply_meters = [(s.id, supply_signal(s.id)) for s in settings.supplies if s.meter]
        self._cut_off: set[str] = set()
        self._occupied: dict[LinkedCharger, int] = {}
        self._stirred: dict[LinkedCharger, None] = {}
        """Those whose power or next event may have changed."""
        self._agenda: list[tuple[float, str]] = []
        self._due_s: dict[str, float] = {}
        self._published_s = self._watched_until_s = -math.inf
        self._settled = False
        self._observe()

    # What happens to it

    def start_gateway(self) -> None:
        if self.gateway.control is None:
            self.gateway.start(self.now_s)
            self._published_s = -math.inf
            for charger in self.chargers.values():
                self._link(charger)

    def kill_gateway(self) -> None:
        """What is on the wire still lands; its answer and all that was not committed are lost."""
        for charger in self.chargers.values():
            charger.answer = None
            charger.deliver(self.now_s)
        self.gateway.kill()
        for charger in self.chargers.values():
            charger.drop(self.now_s)
            self._stir(charger)

    def plug_in(self, name: str, number: int, car: Car, tag: str, wish: SetWish | None) -> None:
        charger = self.chargers[name]
        charger.plug_in(self.now_s, number, car, tag, wish)
        self._occupied[charger] = self._occupied.get(charger, 0) + 1
        self._stir(charger)

    def unplug(self, name: str, number: int) -> dict[int, float]:
        """Return the car's kWh in each quarter hour, counted from the epoch."""
        charger = self.chargers[name]
        charger.unplug(self.now_s, number)
        self._occupied[charger] -= 1
        if not self._occupied[charger]:
            del self._occupied[charger]
        self._stir(charger)
        return self.flows.take_energy(name, number)

    def befall(self, event: Event) -> None:
        self._watched_until_s, self._settled = self.now_s + WATCHED_FOR_S, False
        if SUBJECTS[event.kind] == "signal":
            self.publish()  # its last sound reading
            self.meters[event.subject].take_fault(self.now_s, event.kind, event.value)
        elif SUBJECTS[event.kind] == "charger":
            self._befall_charger(self.chargers[event.subject], event)
        elif SUBJECTS[event.kind]:
            (self.station.take_out if event.kind == "trip" else self.station.repair)(event.subject)
        else:
            (self.kill_gateway if event.kind == "kill" else self.start_gateway)()

    def _befall_charger(self, charger: LinkedCharger, event: Event) -> None:
        charger.hardware.advance(self.now_s)
        if event.kind == "clock":
            charger.hardware.clock_error_s = round(event.value or 0)
            charger.hardware.update_offers()
        elif event.kind == "offline":
            self._cut_off.add(charger.id)
            charger.drop(self.now_s)
        else:
            self._cut_off.discard(charger.id)
        self._link(charger)

    # The passing of time

    def run_until(self, end_s: float) -> None:
        """Every message arrives in the second in which it is sent. What falls due at `end_s`
        itself is settled by the next call, together with whatever the caller then does."""
        while self.now_s < end_s:
            if not self._settled:
                self.settle()
            self._move_to(min(self._next_s(), end_s), samples=True)

    def jump(self, seconds: float) -> None:
        """Let time pass in which the gateway neither hears nor does anything."""
        end_s = self.now_s + seconds
        for charger in self.chargers.values():
            self._stir(charger)
        while self.now_s < end_s:
            self._schedule()
            self._move_to(min(self._agenda[0][0] if self._agenda else end_s, end_s), samples=False)

    def settle(self, order: Iterable[str] | None = None) -> None:
        """Deliver everything, to the chargers in this order, until the core has no more to say."""
        gateway, now_s = self.gateway, self.now_s
        turns = None if order is None else [self.chargers[name] for name in order]
        self.publish()
        for _ in range(MOST_PASSES):
            if (control := gateway.control) is None:
                break
            for charger in self._stirred:
                charger.report(now_s)
            gateway.plan(now_s)
            gateway.step(now_s)
            gateway.commit(now_s)
            for charger in turns or [each for each in self._stirred if each.inbox or each.answer]:
                while charger.inbox or charger.answer:
                    charger.deliver(now_s)
                    charger.hear(now_s)
                    self._stir(charger)
            if not (control.urgent or control.plan_wanted):
                break
        else:
            raise RuntimeError("the core keeps sending, which is a bug")
        self._observe()
        self._schedule()
        self._settled = True

    def publish(self) -> None:
        """The meters' last publication, unless it has been heard."""
        self._observe()
        at_s = self.now_s - self.now_s % PERIOD_S
        if at_s <= self._published_s:
            return
        self._published_s, control = at_s, self.gateway.control
        for name, meter in self.meters.items():
            if (value := meter.reading(at_s)) is not None:
                meter.published = value
                if control:
                    control.measure(self.now_s, name, value)

    def _next_s(self) -> float:
        now_s, control = self.now_s, self.gateway.control
        if not self._skips:
            return math.floor(now_s) + 1
        next_s = min(
            self._agenda[0][0] if self._agenda else math.inf,
            self.weather.next_change_s(now_s),
            self.station.next_change_s,
            control.next_step_s(now_s) if control else math.inf,
            *(meter.next_change_s(self._published_s) for meter in self.meters.values()),
        )
        if self.weather.noise or now_s < self._watched_until_s:
            next_s = min(next_s, now_s - now_s % WATCH_S + WATCH_S)
        return max(math.ceil(next_s), math.floor(now_s) + 1)

    def _move_to(self, at_s: float, *, samples: bool) -> None:
        self.now_s, self._settled = at_s, False
        for charger in self._occupied if samples else ():
            if at_s >= charger.sample_due_s:
                charger.catch_up(at_s)
        while self._agenda and self._agenda[0][0] <= at_s:
            due_s, name = heapq.heappop(self._agenda)
            if self._due_s.get(name) == due_s:
                del self._due_s[name]
                self.chargers[name].hardware.advance(at_s)
                self._stir(self.chargers[name])

    def _schedule(self) -> None:
        watched = any(meter.faulty for meter in self.meters.values())
        for charger in self._stirred:
            due_s = charger.next_event_s(self.now_s, watched=watched)
            if due_s != self._due_s.get(charger.id):
                self._due_s[charger.id] = due_s
                if due_s < math.inf:
                    heapq.heappush(self._agenda, (due_s, charger.id))
        self._stirred.clear()
        while self._agenda and self._due_s.get(self._agenda[0][1]) != self._agenda[0][0]:
            heapq.heappop(self._agenda)

    def _observe(self) -> None:
        """Let the station carry the load as it now is, and the meters see that."""
        now_s, meters, station = self.now_s, self.meters, self.station
        demand_kw, sun_kw = self.weather.at(now_s)
        reading = station.carry(now_s, demand_kw + self.flows.fleet_kw, sun_kw)
        for name, value in vars(reading).items():
            if value is not None:
                meters[name].observe(now_s, round(value, 3))
        for supply_id, name in self._supply_meters:
            meters[name].observe(now_s, self.flows.supply_kw(supply_id))
        if reading.running_kw is not None:
            self.least_load.add(now_s, sum(genset.min_kw for genset in station.running))

    def _stir(self, charger: LinkedCharger) -> None:
        self._stirred[charger], self._settled = None, False
        self.flows.follow(self.now_s, charger.hardware)

    def _link(self, charger: LinkedCharger) -> None:
        if self.gateway.control and charger.id not in self._cut_off:
            charger.connect(self.now_s)
        self._stir(charger)

    def _send(self, sent: Order | ChargerRequest) -> None:
        charger = self.chargers[sent.charger]
        charger.receive(self.now_s, sent)
        self._stir(charger)
