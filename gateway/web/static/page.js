// What the operator's further pages share: the header, and forms that show each fault by its field.

import { $, api, el, fill, sentence } from "./common.js";
import { setClock } from "./time.js";

export const PAGES = [
  ["/history", "History"],
  ["/report", "Monthly report"],
  ["/drivers", "Drivers and cards", "commands"],
  ["/chargers", "Chargers"],
  ["/work", "Planned work"],
  ["/notices", "Notices"],
  ["/journal", "Journal"],
];

/** Whatever has the class `commands` is hidden from a login that may only look. */
export const pageLinks = (pages) =>
  pages.map(([href, name, kind]) => el("a", { href, class: kind, "aria-current": href === location.pathname ? "page" : null }, name));

export function complain(error) {
  $("#trouble").hidden = !error;
  fill("#trouble", error && `${sentence(error.message)}.`);
}

/** Resolves once the site's clock is known. */
export async function startPage() {
  const title = document.title;
  document.body.prepend(
    el("p.banner", { id: "trouble", role: "alert", hidden: "" }),
    el("p.banner.screen", { id: "watching", hidden: "" }, "Watching only: no car is limited or stopped, whatever is planned or blocked here."),
    el(
      "header.page",
      null,
      el("div.row", null, el("img", { src: "/static/icon.svg", alt: "", width: 36, height: 36 }), el("div", null, el("h1", null, title), el("p.dim.small", { id: "site" }))),
      el("nav.row", { "aria-label": "Pages" }, pageLinks([["/", "Dashboard"], ...PAGES])),
    ),
  );
  for (;;) {
    const site = await api("/api/site").catch(complain);
    if (site) {
      complain(null);
      setClock(site);
      fill("#site", `${site.site} · times in ${site.timezone}`);
      document.title = `${title} · ${site.site}`;
      $("#watching").hidden = !site.watching;
      document.body.classList.toggle("read-only", site.read_only);
      document.body.classList.add("ready");
      return site;
    }
    await new Promise((wake) => setTimeout(wake, 3000));
  }
}

export function clearFaults(form) {
  for (const node of form.querySelectorAll(".fault")) node.remove();
  for (const node of form.querySelectorAll("[aria-invalid]")) node.removeAttribute("aria-invalid");
}

/** The daemon answers "key: what to mend", with a semicolon between two faults. */
export function showFaults(form, error) {
  clearFaults(form);
  for (const fault of error.message.split(/; (?=[a-z_]+(?:\.\w+)*: )/)) {
    const [, key, mend] = fault.match(/^([a-z_]+)(?:\.\w+)*: (.*)$/s) ?? [];
    const field = key && form.elements.namedItem(key), label = field?.closest?.("label");
    const note = el("span.fault.bad", { role: "alert" }, `${sentence(label ? mend : fault)}.`);
    if (label) field.setAttribute("aria-invalid", true);
    (label ?? form).append(note);
  }
  form.querySelector("[aria-invalid]")?.focus();
}

export function onSend(selector, send) {
  const form = $(selector);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    clearFaults(form);
    form.ariaBusy = true;
    try {
      await send(Object.fromEntries(new FormData(form)), form);
    } catch (error) {
      showFaults(form, error);
    }
    form.ariaBusy = false;
  });
}

export const none = (text) => el("li.dim", null, text);

/** A line of a list: what it is, a note below it, and buttons beside it. */
export const item = (key, title, note, ...buttons) =>
  el("li.item", { "data-key": key }, el("div", null, el("div.row", null, title), note && el("div.dim.small", null, note)), el("div.row.commands", null, buttons));

export const figure = (term, value, note) => el("div", null, el("dt", null, term), el("dd", null, el("b", null, value), note && el("span", null, note)));
