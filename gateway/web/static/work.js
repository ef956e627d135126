import { $, api, el, fill, number, onClick, pill, poll } from "./common.js";
import { complain, item, none, onSend, startPage } from "./page.js";
import { clock, fromLocal, iso, moment, seconds, setClock } from "./time.js";

await startPage();
const refresh = poll(3000, () => Promise.all([api("/api/work"), api("/api/site")]), show, complain);

function show([{ work, gensets }, site]) {
  complain(null);
  setClock(site);
  fill("#work", work.length ? work.map(row) : none("Nothing is planned."));
  fill("[name=genset]", gensets.map((id) => el("option", { value: id }, id)));
  $("#outage").hidden = !gensets.length;
  $("#no-sets").hidden = gensets.length > 0;
}

function row({ id, from, until, ev_kw, genset, note }) {
  const times = `${from ? `From ${moment(seconds(from))} until` : "Until"} ${until ? moment(seconds(until)) : "it is cancelled"}`;
  return item(
    `work ${id}`,
    [el("b", null, genset ? `${genset} out of service` : `Cars capped at ${number(ev_kw, ev_kw % 1 ? 1 : 0)} kW`), (!from || seconds(from) <= clock.now) && pill("warn", "in force")],
    [times, note && ` · ${note}`],
    el("button", { "data-cancel": id }, "Cancel"),
  );
}

async function add(path, work, { from, until, note }, form) {
  await api(path, { ...work, note, from: iso(fromLocal(from)), until: until ? iso(fromLocal(until)) : null });
  form.reset();
  refresh();
}

onSend("#cap", (given, form) => add("/api/limit/set", { ev_kw: Number(given.ev_kw) }, given, form));
onSend("#outage", (given, form) => add("/api/outage/set", { genset: given.genset }, given, form));
onClick("cancel", (id) => confirm("Cancel it?") && api("/api/work/cancel", { id: Number(id) }).then(refresh, (error) => alert(error.message)));
