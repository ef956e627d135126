import { $, api, el, fill, number, onClick, pill, plural, poll } from "./common.js";
import { clearFaults, complain, item, none, onSend, showFaults, startPage } from "./page.js";
import { moment, seconds } from "./time.js";

await startPage();
const form = $("#driver form"), fields = form.elements;
let page, editing, linked;

const refresh = poll(3000, () => api(`/api/drivers?${new URLSearchParams({ search: $("#search").value })}`), show, complain);
const act = (path, body) => api(path, body).then(refresh, (error) => alert(error.message));
const find = (id) => page.drivers.find((driver) => driver.id === Number(id));

function show(fresh) {
  page = fresh;
  complain(null);
  $("#refused").closest("section").hidden = !page.refused.length;
  fill("#refused", page.refused.map(({ tag, charger, last, attempts }) =>
    item(`card ${tag}`, el("code", null, tag), `${plural(attempts, "attempt")}, the last at ${charger}, ${moment(seconds(last))}`,
      el("button.primary", { "data-admit": tag }, "Add this card")),
  ));
  fill("#count", page.total > page.drivers.length ? `the first ${page.drivers.length} of ${number(page.total)}` : number(page.total));
  fill(
    "#policy",
    page.accepts_unknown && "Any card may charge here, unless it is blocked (drivers.accept_unknown_tags). ",
    page.tags_in_settings > 0 && `site.toml lists ${plural(page.tags_in_settings, "card")} as well.`,
  );
  fill("#drivers", page.drivers.length ? page.drivers.map(row) : none($("#search").value ? "No driver matches." : "None yet. Add one, or tap a card on a charger."));
}

function row({ id, name, tags, blocked, blocked_tags, priority, contact, note, weekly }) {
  const cards = tags.map((tag) => (blocked_tags.includes(tag) ? `${tag} (blocked)` : tag)).join(", ") || "no card";
  return item(
    `driver ${id}`,
    [el("b", null, name), blocked && pill("bad", "blocked"), priority && pill("accent", "priority")],
    [cards, contact && `told by ${contact}`, weekly.length && "has weekly wishes", note].filter(Boolean).join(" · "),
    el("button", { "data-edit": id }, "Edit"),
    el("button", { "data-link": id }, "Personal link"),
    el("button", { "data-block": id }, blocked ? "Unblock" : "Block"),
  );
}

function edit(driver) {
  editing = driver;
  form.reset();
  clearFaults(form);
  fill("#driver-title", driver ? "Edit the driver" : "Add a driver");
  fill("#tested");
  for (const key of ["name", "language", "note"]) if (driver) fields[key].value = driver[key];
  fields.tags.value = driver?.tags.join("\n") ?? "";
  fields.priority.checked = driver?.priority;
  fields.contact.placeholder = driver?.contact ? `${driver.contact}://… is set, and stays unless you give another` : "ntfys://ntfy.sh/TOPIC";
  $("#lost").replaceChildren(...(driver?.tags ?? []).map((tag) =>
    el("label.tick", null, el("input", { type: "checkbox", value: tag, checked: driver.blocked_tags.includes(tag) ? "" : null }), "Block the card ", el("code", null, tag)),
  ));
  $("#lost").hidden = !driver?.tags.length;
  $("#drop").hidden = $("#test").hidden = !driver?.contact;
  $("#erase").hidden = !driver;
  $("#driver").showModal();
}

async function showLink(driver) {
  const { url, qr, reachable } = await api(`/api/drivers/${(linked = driver).id}/link`);
  fill("#personal-title", `The personal link of ${driver.name}`);
  fill("#personal-link", el("img", { src: qr, alt: "Its QR code", width: 160, height: 160 }), el("a", { href: url, target: "_blank", rel: "noopener" }, el("code", null, url)));
  $("#unreachable").hidden = reachable;
  $("#personal").showModal();
}

$("#search").addEventListener("input", refresh);
onClick("edit", (id) => edit(find(id)));
onClick("link", (id) => showLink(find(id)).catch(complain));
onClick("block", (id) => act(`/api/drivers/${id}`, { blocked: !find(id).blocked }));
onClick("admit", (tag) => act("/api/drivers", { name: `Card …${tag.slice(-4)}`, tags: [tag] }));
onSend("#driver form", async ({ name, tags, priority, contact, drop, language, note }) => {
  const driver = { name, language, note, priority: Boolean(priority), tags: tags.split("\n").filter((tag) => tag.trim()) };
  driver.blocked_tags = [...$("#lost").querySelectorAll(":checked")].map((box) => box.value);
  if (contact.trim() || drop) driver.contact = contact.trim() || null;
  await api(editing ? `/api/drivers/${editing.id}` : "/api/drivers", driver);
  $("#driver").close();
  refresh();
});
onSend("#personal form", async () => {
  if (!confirm("Renew the link? The old one stops working.")) return;
  await api(`/api/drivers/${linked.id}/link/renew`, {});
  await showLink(linked);
});
$("#test").addEventListener("click", () =>
  api(`/api/drivers/${editing.id}/test`, {}).then(() => fill("#tested", "The test notice was taken."), (error) => showFaults(form, error)),
);
$("#erase").addEventListener("click", async () => {
  if (!confirm(`Erase ${editing.name} from everything, the journal too? Their sessions stay in the books, as nobody's. This cannot be undone.`)) return;
  await act(`/api/drivers/${editing.id}/erase`, {});
  $("#driver").close();
});
