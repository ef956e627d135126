import { $, api, el, fill, onSubmit, pill } from "./common.js";
import { clearFaults, item, none, showFaults, startPage } from "./page.js";
import { format, seconds } from "./time.js";

const TONES = { command: "accent", alarm: "bad", refusal: "warn", settings: "feed", restart: "dim", notice: "cars" };
await startPage();
const form = $("#filter");
let entries = [], before, turn = 0;

async function load(older) {
  const query = new URLSearchParams(new FormData(form)), mine = ++turn;
  $("#csv").href = `/api/journal.csv?${query}`;
  if (older) query.set("before", before);
  const page = await api(`/api/journal?${query}`).catch((error) => showFaults(form, error));
  if (!page || mine !== turn) return;
  clearFaults(form);
  [entries, before] = [older ? [...entries, ...page.entries] : page.entries, page.more];
  fill("#entries", entries.length ? entries.map(row) : none("Nothing matches."));
  $("#more").hidden = before == null;
}

/** A command is kept as it was given. Its times are shown in the site's zone, like all others. */
const readable = (text) =>
  text.replace(/\b(from|until|departure)="(\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d))"/g, (whole, key, time) =>
    Number.isNaN(seconds(time)) ? whole : `${key}=${format(seconds(time), { dateStyle: "medium", timeStyle: "short" })}`,
  );

function row({ id, time, kind, text, subject, who, way, driver }) {
  const when = format(seconds(time), { dateStyle: "medium", timeStyle: "medium" });
  return item(
    `entry ${id}`,
    el("span", null, pill(TONES[kind] ?? "dim", kind), " ", subject && el("b", null, subject, " "), readable(text)),
    [when, way !== "daemon" && `${who}, by ${way}`, driver && `driver: ${driver}`].filter(Boolean).join(" · "),
  );
}

form.addEventListener("input", () => load());
onSubmit("#filter", () => load());
$("#more").addEventListener("click", () => load(true));
load();
