// The parts of the dashboard that only show what the daemon says.

import { $, el, fill, number, percent, pill, plural, sentence } from "./common.js";
import { age, clock, format, hhmm, moment, seconds } from "./time.js";

const FEW_SUPPLIES = 8;
const FEW_GRAVE = 3;
const TONES = { critical: "bad", warning: "warn", notice: "dim" };
const SIGNALS = {
  aps_kw: "Station load",
  pv_kw: "PV",
  pv_available_kw: "PV available",
  running_kw: "Sets running",
  frequency_hz: "Frequency",
};

export function showHeader({ site, health, alarm_count, alarms, island }) {
  document.title = `${alarm_count ? `(${alarm_count}) ` : ""}${site}`;
  fill("#site", site);
  fill("#clock", `${format(clock.now, { weekday: "short", day: "numeric", month: "short" })}, ${hhmm(clock.now)} · ${clock.zone}`);
  const pills = [
    ...["store", "broker", "planner"]
      .filter((part) => health[part] !== "ok")
      .map((part) => pill(health[part].match(/^co/) ? "warn" : "bad", `${part} ${health[part]}`)),
    island.stale && pill("bad", "no station reading"),
    island.shedding && island.mode === "control" && pill("bad", "shed for low frequency"),
    island.limit && pill("warn", `cars capped at ${number(island.limit.ev_kw)} kW`),
    alarm_count > 0 && pill(TONES[alarms[0].severity], plural(alarm_count, "alarm"), { href: "#alarms-title" }),
  ];
  fill("#health", pills.some(Boolean) ? pills : pill("cars", "all well"));
  $("#reset-shed").hidden = !island.shedding;
  $("#reset-running").hidden = !alarms.some(({ kind, subject }) => kind === "stale" && subject === "running_kw");
  $("#watching").hidden = island.mode !== "watch";
}

const tile = (id, value, unit, ...notes) =>
  fill(id, el("b", null, value, el("small", null, unit)), notes.map((note) => note && el("span.dim.small", null, note)));

export function showToday({ today, last_24_hours: past }) {
  const saving = (id, key, unit, note) =>
    tile(id, number(today?.[key]), unit, note, past && `last 24 h: ${number(past[key])}${unit}`);
  const basis = today ? "from your generator sets" : "nothing measured or planned yet";
  const peaks = today && `${number(today.peak_kw)} instead of ${number(today.plug_and_charge_peak_kw)} kW`;
  saving("#peak", "peak_avoided_kw", " kW", peaks || basis);
  for (const id of ["#fuel", "#co2"]) $(id).parentElement.hidden = !today?.fuel_model;
  saving("#fuel", "fuel_saved_l", " litres", basis);
  saving("#co2", "co2_saved_kg", " kg", today ? "from the fuel saved" : basis);
}

export function showRisk({ fleet }) {
  const note = fleet.at_risk ? `${number(fleet.shortfall_kwh, 1)} kWh short; show them` : "no shortfall in sight";
  tile("#risk", number(fleet.at_risk), ` of ${number(fleet.cars)}`, note);
  $("#risk").classList.toggle("bad", fleet.at_risk > 0);
}

export function showSupplies({ supplies }, all) {
  const many = supplies.length > FEW_SUPPLIES, used = (s) => 1 - s.headroom_kw / s.limit_kw;
  const shown = many && !all ? [...supplies].sort((a, b) => used(b) - used(a) || b.held_kw - a.held_kw).slice(0, FEW_SUPPLIES) : supplies;
  $("#all-supplies").hidden = !many;
  fill("#all-supplies", all ? "Show the fullest" : `Show all ${number(supplies.length)}`);
  const row = (s) => {
    const over = s.headroom_kw < -0.05;
    const phases = s.phases.map((p) => `${p.phase} ${number(p.held_a)}/${number(p.limit_a)} A`).join(" · ");
    return el(
      "li",
      { "data-key": s.id },
      el(
        "div.row.spread",
        null,
        el("button.link", { "data-supply": s.id, title: "List its chargers" }, s.id),
        el(
          `span.small.${over ? "bad" : "dim"}`,
          null,
          el("b", null, `${number(Math.abs(s.headroom_kw), over ? 1 : 0)} kW`),
          ` ${over ? "over" : "free of"} ${number(s.limit_kw)}`,
        ),
      ),
      el(
        "div.bar",
        { style: `--tone: var(--${over ? "bad" : "cars"})`, title: `${s.measured_kw} kW measured, ${s.held_kw} kW allowed` },
        el("i.faint", { style: `width: ${percent(s.held_kw / s.limit_kw)}` }),
        el("i", { style: `width: ${percent(used(s))}` }),
      ),
      phases && el("div.dim.small", null, `allowed: ${phases}`),
    );
  };
  fill("#supplies", shown.length ? shown.map(row) : el("li.dim", null, "The settings name no supplies."));
}

export function showAlarms({ alarms, alarm_count }) {
  const more = alarm_count - alarms.length;
  const row = ({ kind, subject, message, since, severity }) =>
    el(
      "li.alarm",
      { "data-key": `${kind} ${subject}`, style: `--tone: var(--${TONES[severity]})` },
      message, " ", el("span.dim", null, `${sentence(severity)}, since ${moment(seconds(since))}.`),
    );
  const grave = alarms.filter(({ severity }) => severity === "critical").slice(0, FEW_GRAVE);
  $("#grave").parentElement.hidden = !grave.length;
  fill("#grave", grave.map(row));
  fill(
    "#alarms",
    alarms.map(row),
    more > 0 && el("li.dim", null, `And ${number(more)} more.`),
    !alarm_count && el("li.dim", null, "None."),
  );
}

export function showMeasurements({ measurements }) {
  const row = ({ name, value, age_s, fresh }) => {
    const reading = name.endsWith("_hz") ? `${number(value, 2)} Hz` : `${number(value)} kW`;
    const when = age_s != null ? `${age(age_s)} ago` : value == null ? "never" : "age unknown";
    return el(
      "tr",
      null,
      el("th", { scope: "row" }, SIGNALS[name] ?? name.replace(/^supplies\/(.*)\/kw$/, "$1")),
      el("td.number", null, value == null ? "–" : reading),
      el(`td.number.${fresh ? "dim" : "bad"}`, null, fresh || age_s == null ? when : `stale, ${when}`),
    );
  };
  fill("#measurements", measurements.map(row));
}

export function showRefused({ refused }) {
  $("#refused").closest("section").hidden = !refused.length;
  const byId = [...refused].sort((a, b) => a.id.localeCompare(b.id));
  const row = ({ id, reason, address, count, last, unknown, settings }) =>
    el(
      "li",
      { "data-key": `id ${id}` },
      el("b", null, id),
      el("div.dim.small", null, `${reason}; ${plural(count, "attempt")}, the last from ${address} at ${moment(seconds(last))}`),
      settings
        ? [el("pre", null, settings), el("button", { "data-copy": "" }, "Copy")]
        : !unknown && el("div.small", null, "It is in the settings: make the charger's own agree with them."),
    );
  fill("#refused", byId.map(row));
}
