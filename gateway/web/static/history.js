import { drawDay, onRestyle } from "./charts.js";
import { $, api, el, fill, number, onClick, percent, pill } from "./common.js";
import { complain, figure, item, none, startPage } from "./page.js";
import { DAY_S, clock, dayAhead, format, iso, moment, seconds } from "./time.js";

const FEW_CARS = 60;
await startPage();
let day, all = false;

async function load(wanted) {
  $("#day").value = wanted;
  history.replaceState(null, "", `?day=${wanted}`);
  const fresh = await api(`/api/history?${new URLSearchParams({ day: wanted })}`).catch(complain);
  if (fresh?.day !== $("#day").value) return;
  complain(null);
  day = fresh;
  show();
}

function show() {
  const { savings, cars, ev_kw, slot_minutes } = day;
  fill("#day-title", format(seconds(day.start), { dateStyle: "full" }));
  $("#unmeasured").hidden = Boolean(savings);
  $("#day-chart").hidden = !savings;
  drawDay($("#day-chart"), day);
  fill(
    "#figures",
    savings && figure("Peak", `${number(savings.peak_kw)} kW`, `${number(savings.plug_and_charge_peak_kw)} kW with plug-and-charge`),
    savings && figure("To the cars", `${number((ev_kw.reduce((sum, kw) => sum + kw, 0) * slot_minutes) / 60)} kWh`),
    savings?.fuel_model && figure("Fuel saved", `${number(savings.fuel_saved_l)} litres`, "an estimate"),
    figure("Cars plugged in", number(cars.length)),
  );
  fill("#cars", cars.length ? cars.slice(0, all ? Infinity : FEW_CARS).map(row) : none("No car was plugged in."));
  $("#all-cars").hidden = all || cars.length <= FEW_CARS;
  fill("#all-cars", `Show all ${number(cars.length)}`);
}

function row({ id, charger, connector, driver, started, ended, energy_kwh, short_kwh, power_kw }) {
  const slots = day.load_kw.length, place = (at) => (at - seconds(day.start)) / (slots * day.slot_minutes * 60);
  const [first, last] = [place(seconds(started)), place(ended ? seconds(ended) : clock.now)];
  const bar = (from, to, tone, opacity = 1) =>
    el("i", { style: `left: ${percent(Math.max(from, first))}; right: ${percent(1 - Math.min(to, last))}; --tone: var(--${tone}); opacity: ${opacity}` });
  const most = Math.max(...(power_kw ?? []).map(Math.abs), 7);
  const powers = (power_kw ?? []).map((kw, slot) => kw !== 0 && bar(slot / slots, (slot + 1) / slots, kw > 0 ? "cars" : "feed", Math.sqrt(Math.abs(kw) / most)));
  return item(
    `session ${id}`,
    [el("b", null, `${charger}/${connector ?? "?"}`), driver, short_kwh > 0.5 && pill("bad", `${number(short_kwh, 1)} kWh short`)],
    [`${moment(seconds(started))} to ${ended ? moment(seconds(ended)) : "now"} · ${number(energy_kwh, 1)} kWh`, el("div.stay", null, bar(0, 1, "line"), powers)],
  );
}

$("#day").max = dayAhead(0);
$("#day").addEventListener("change", (event) => event.target.validity.valid && event.target.value && load(event.target.value));
onClick("step", (step) => load([iso(seconds(day.day) + step * DAY_S).slice(0, 10), dayAhead(0)].sort()[0]));
$("#all-cars").addEventListener("click", () => show((all = true)));
onRestyle($("#day-chart"), () => day && drawDay($("#day-chart"), day));
load(new URLSearchParams(location.search).get("day") ?? dayAhead(0));
