// What a personal link adds to the driver's page: weekly wishes, and the driver's own history.

import { $, api, el, fill, number, onClick, onSubmit } from "./common.js";
import { format, seconds } from "./time.js";

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const PAGE = 50;
let route, take, person, words, visits = [], more = false, seenSession;

export function startPersonal(ownRoute, takeState) {
  [route, take] = [ownRoute, takeState];
  onSubmit("#add-weekly", ({ time, energy }) => {
    const days = [...document.querySelectorAll("#days :checked")].map((box) => box.value);
    if (!days.length) return fill("#weekly-fault", words.noDay);
    save([...person.weekly, { days, time, energy_kwh: energy ? Number(energy) : null }]);
  });
  onClick("drop-weekly", (place) => save(person.weekly.filter((_, at) => at !== Number(place))));
  $("#older").addEventListener("click", () => loadVisits(visits));
}

function save(weekly) {
  fill("#weekly-fault");
  const failed = (error) => fill("#weekly-fault", error.status === 400 ? words.badWeekly : (words.errors[error.status] ?? words.errors.other));
  api(route, { weekly }).then(take, failed);
}

async function loadVisits(kept) {
  const page = await api(`${route}/history?offset=${kept.length}`).catch(() => void (seenSession = undefined));
  if (!page) return;
  [visits, more] = [[...kept, ...page.sessions], page.sessions.length === PAGE];
  showPersonal(person, words);
}

export function showPersonal(fresh, freshWords) {
  [person, words] = [fresh, freshWords];
  $("#personal").hidden = !person;
  if (!person) return;
  const session = person.present?.session?.id ?? null;
  if (session !== seenSession) {
    seenSession = session;
    loadVisits([]);
  }
  const figure = (value, digits) => number(value, digits, words.locale);
  fill("#days", DAYS.map((day, at) => el("label", null, el("input", { type: "checkbox", value: day, checked: at < 5 ? "" : null }), el("span", null, words.days[at]))));
  fill("#weekly", person.weekly.map(({ days, time, energy_kwh }, place) =>
    el(
      "li.row.spread",
      null,
      el("span", null, days.map((day) => words.days[DAYS.indexOf(day)]).join(" "), " ", el("b", null, words.by(time), energy_kwh && `, ${figure(energy_kwh, energy_kwh % 1 ? 1 : 0)} kWh`)),
      el("button", { "data-drop-weekly": place }, words.remove),
    ),
  ));
  fill("#contact", person.has_contact ? words.told : words.untold);
  fill("#visits", visits.length ? visits.map(({ charger, started, energy_kwh, cost, short_kwh }) =>
    el(
      "li.row.spread",
      null,
      el("span", null, format(seconds(started), { dateStyle: "medium", timeStyle: "short" }, words.locale), el("span.dim.small", null, ` ${charger}`)),
      el("span", null, el("b", null, `${figure(energy_kwh, 1)} kWh`), cost != null && ` · ${words.cost(figure(cost, 2))}`, short_kwh > 0.5 && el("span.bad.small", null, ` · ${words.lacked(figure(short_kwh, 1))}`)),
    ),
  ) : el("li.dim", null, words.noVisits));
  $("#older").hidden = !more;
}
