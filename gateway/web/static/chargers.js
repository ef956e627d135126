import { $, api, el, fill, number, onClick, pill, plural, poll } from "./common.js";
import { clearFaults, complain, item, none, onSend, showFaults, startPage } from "./page.js";
import { moment, seconds } from "./time.js";

const MOST_SHOWN = 100, PHASES = ["L1", "L2", "L3"], QUIRKS = ["forgets_profiles", "never_pause"];
await startPage();
const form = $("#adopt form"), fields = form.elements;
let list, changing;

const refresh = poll(3000, () => api("/api/chargers"), show, complain);
const find = (id) => [...list.chargers, ...list.retired].find((charger) => charger.id === id);
const option = (value, text = value) => el("option", { value }, text);
const describe = ({ supply, max_a = 32, phases = 1, connectors = 1 }) =>
  `${supply ? `on ${supply}` : "on no supply"} · ${max_a} A · ${plural(phases, "phase")} · ${plural(connectors, "connector")}`;

function show(fresh = list) {
  list = fresh;
  complain(null);
  fill("#refused", list.refused.length ? list.refused.map(knocked) : none("None since the daemon started."));
  const words = $("#search").value.trim().toLowerCase();
  const found = list.chargers.filter(({ id }) => id.toLowerCase().includes(words));
  fill("#count", found.length > MOST_SHOWN ? `the first ${MOST_SHOWN} of ${number(found.length)}` : number(found.length));
  fill("#chargers", found.length ? found.slice(0, MOST_SHOWN).map(row) : none("No charger matches."));
  $("#retired").closest("section").hidden = !list.retired.length;
  fill("#retired", list.retired.map((one) => item(`was ${one.id}`, el("b", null, one.id), describe(one), el("button", { "data-replace": one.id }, "Replace"))));
}

const knocked = ({ id, reason, address, count, last, unknown }) =>
  item(
    `knocked ${id}`,
    el("b", null, id),
    `${reason}; ${plural(count, "attempt")}, the last from ${address} at ${moment(seconds(last))}`,
    unknown && el("button.primary", { "data-adopt": id }, "Adopt"),
  );

function row(charger) {
  const { id, source, overridden, online } = charger, own = source === "dashboard";
  return item(
    `in use ${id}`,
    [el("b", null, id), pill(online ? "cars" : "bad", online ? "online" : "offline"), overridden && pill("warn", "site.toml wins")],
    `${describe(charger)} · ${own ? "adopted here" : "from site.toml"}`,
    own && el("button", { "data-change": id }, "Change"),
    el("button", { "data-replace": id }, "Replace"),
    (own || overridden) && el("button", { "data-retire": id }, "Retire"),
  );
}

function takePlace(charger) {
  for (const key of ["supply", "max_a", "phases", "connectors"]) if (charger?.[key]) fields[key].value = charger[key];
  if (charger && !charger.supply) fields.supply.value = "";
  fields.wiring.value = charger?.wiring?.[0] ?? "";
}

/** The other pins follow in turn, unless they are already known to be otherwise. */
function wiringOf(first, phases, was) {
  if (was?.[0] === first && was.length === phases) return was;
  return first ? [...PHASES, ...PHASES].slice(PHASES.indexOf(first)).slice(0, phases) : null;
}

function open(title, id, { replaces, changes } = {}) {
  changing = changes;
  fields.supply.replaceChildren(...list.supplies.map((name) => option(name)), option("", "None: only the station limits it"));
  fields.replaces.replaceChildren(option("", "None: it is new"), ...[...list.retired, ...list.chargers].map((one) => option(one.id)));
  fill("#knocked", list.refused.filter((one) => one.unknown).map((one) => option(one.id)));
  form.reset();
  clearFaults(form);
  fill("#adopt-title", title);
  Object.assign(fields.namedItem("id"), { value: id, readOnly: Boolean(changes) });
  fields.replaces.value = replaces ?? "";
  $("#replacing").hidden = Boolean(changes);
  $("#new-password").hidden = !changes;
  takePlace(find(replaces ?? changes));
  fields.min_a.value = find(changes)?.min_a ?? 6;
  for (const key of QUIRKS) fields[key].checked = Boolean(find(changes)?.quirks?.[key]);
  $("#adopt").showModal();
}

$("#search").addEventListener("input", () => show());
fields.replaces.addEventListener("change", () => takePlace(find(fields.replaces.value)));
onClick("adopt", (id) => open("Adopt a charger", id));
onClick("replace", (id) => open(`Replace ${id}`, "", { replaces: id }));
onClick("change", (id) => open(`Change ${id}`, id, { changes: id }));
onClick("retire", (id) => {
  const question = find(id).overridden
    ? `Forget the settings that were given to ${id} here? Those of site.toml stay.`
    : `Retire ${id}? It is no longer counted on its supply, so switch it off too.`;
  if (confirm(question)) api("/api/chargers/retire", { id }).then(refresh, (error) => alert(error.message));
});
onSend("#adopt form", async ({ id, replaces, supply, max_a, min_a, phases, wiring, connectors }) => {
  const table = { id: id.trim(), supply: supply || null, max_a: Number(max_a), phases: Number(phases), connectors: Number(connectors) };
  table.min_a = Number(min_a);
  table.wiring = wiringOf(wiring, table.phases, find(changing ?? replaces)?.wiring);
  table.quirks = { ...find(changing)?.quirks, ...Object.fromEntries(QUIRKS.map((key) => [key, fields[key].checked])) };
  const { password, note } = await (changing ? api("/api/chargers/change", table) : api("/api/chargers", { ...table, replaces: replaces || null }));
  $("#adopt").close();
  refresh();
  if (!changing) showPassword(`${table.id} is adopted`, password, note);
});
$("#new-password").addEventListener("click", async () => {
  if (!confirm(`Give ${changing} a new password? It cannot connect again until you enter that in it.`)) return;
  const reply = await api("/api/chargers/change", { id: changing, password: null }).catch((error) => showFaults(form, error));
  if (!reply) return;
  $("#adopt").close();
  showPassword(`The password of ${changing}`, reply.password);
});

function showPassword(title, password, note) {
  fill("#adopted-title", title);
  fill(
    "#secret",
    password
      ? [el("p", null, "Set this password on the charger, with its id as the user name. It is not shown again."), el("pre", { id: "password" }, password)]
      : el("p", null, "It needs no password, and is let in when it next knocks."),
    note && el("p.warn", null, note),
  );
  $("#adopted").showModal();
}
