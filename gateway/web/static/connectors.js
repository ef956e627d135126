// The list of connectors. The daemon filters and pages it, so its cost is the same for any fleet.

import { $, api, el, fill, number, onClick, percent, pill, poll, sentence } from "./common.js";
import { moment, seconds } from "./time.js";

const PAGE = 12;
const TONES = { charging: "cars", feeding: "feed", waiting: "accent", held: "warn", trouble: "bad", offline: "bad" };
const query = { search: "", supply: "", activity: "", offset: 0, limit: PAGE };
let total = 0, refresh;

export const activityPill = (activity) => pill(TONES[activity] ?? "dim", activity);

export function startConnectors(onFilter) {
  const filter = (change) => {
    Object.assign(query, { offset: 0 }, change);
    $("#search").value = query.search;
    onFilter();
    refresh();
  };
  const jump = (change) => {
    filter({ search: "", supply: "", activity: "", ...change });
    $("#chargers-title").focus();
  };
  refresh = poll(2000, () => api(`/api/connectors?${new URLSearchParams(query)}`), show);
  $("#search").addEventListener("input", (event) => filter({ search: event.target.value }));
  onClick("activity", (activity) => filter({ activity }));
  onClick("any-supply", () => jump({}));
  onClick("supply", (supply) => jump({ supply }));
  onClick("at-risk", () => jump({ activity: "at_risk" }));
  onClick("page", (step) => {
    const offset = query.offset + step * PAGE;
    if (offset >= 0 && offset < total) filter({ offset });
  });
}

export function showFilters({ fleet }) {
  const counts = Object.entries({ "": fleet.connectors, at_risk: fleet.at_risk, ...fleet.activities });
  const focused = document.activeElement.dataset.activity;
  fill(
    "#filters",
    counts
      .filter(([name, count]) => count || [query.activity, focused, ""].includes(name))
      .map(([name, count]) =>
        el(
          "button",
          { "data-key": `is ${name}`, "data-activity": name, "aria-pressed": name === query.activity },
          `${sentence(name.replace("_", " ") || "all")} `,
          el("b", null, number(count)),
        ),
      ),
    query.supply && el("button", { "data-any-supply": "", "aria-pressed": true, title: "Show every supply" }, `On ${query.supply} ×`),
  );
}

function show(page) {
  total = page.total;
  if (query.offset && query.offset >= total) {
    query.offset = 0;
    return refresh();
  }
  fill("#connectors", page.connectors.length ? page.connectors.map(row) : el("tr", null, el("td.dim", { colspan: 6 }, "No charger matches.")));
  fill("#page", `${number(query.offset + 1)}–${number(query.offset + page.connectors.length)} of ${number(total)}`);
  $("#pager").hidden = total <= PAGE;
  $("[data-page='-1']").ariaDisabled = query.offset === 0;
  $("[data-page='1']").ariaDisabled = query.offset + PAGE >= total;
}

function row({ charger, connector, activity, shortfall_kwh, state }) {
  const name = `${charger}/${connector}`, session = state.session;
  const told = session && ["driver", "car"].includes(session.departure_source);
  return el(
    "tr",
    { "data-key": name, "data-open": name },
    el("th", { scope: "row" }, el("button.link", null, charger, el("span.dim", null, `/${connector}`))),
    el("td.wide", null, activityPill(activity)),
    el("td", null, sentence(state.reason), shortfall_kwh > 0 && el("span.bad", null, `; ${number(shortfall_kwh, 1)} kWh short`)),
    el("td.number", null, session && state.power_kw != null && `${number(state.power_kw, 1)} kW`),
    el(
      "td.wide",
      null,
      session && el(
        "div.energy",
        null,
        el("div.bar", null, el("i", { style: `width: ${percent(session.target_kwh ? session.energy_kwh / session.target_kwh : 1)}` })),
        el("span.dim.small", null, `${number(session.energy_kwh)}/${number(session.target_kwh)} kWh`),
      ),
    ),
    el("td.number.wide", { title: session && !told ? "A guess" : null }, session && `${told ? "" : "≈ "}${moment(seconds(session.departure))}`),
  );
}
