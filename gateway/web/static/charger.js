// One connector in full, with the operator's commands.

import { drawSchedule } from "./charts.js";
import { $, api, el, fill, number, onClick, onSubmit, poll, sentence } from "./common.js";
import { activityPill } from "./connectors.js";
import { age, format, fromLocal, iso, moment, seconds } from "./time.js";

const SOURCES = { driver: "the driver says", car: "the car says", habit: "from habit", default: "a default" };
const LISTS = { current: "up to date", behind: "not up to date", refused: "it keeps none" };
const WARNINGS = {
  stop: "Stop the session at",
  reset: "Restart the whole charger of",
  update_firmware: "Install new firmware on the whole charger of",
  relearn: "Forget what has been learned about the charger of",
};
const WHOLE_CHARGER = ["reset", "get_configuration", "change_configuration", "relearn", "update_firmware", "get_logs"];
const SHOWN_AT_THE_TOP = ["test", "update_firmware", "get_logs"];
const FAILED = /Fail|Invalid|BadMessage|NotSupported|Denied/;
const dialog = $("#charger");
let name = null, refresh;

function route(connector) {
  const cut = name.lastIndexOf("/");
  return `/api/chargers/${encodeURIComponent(name.slice(0, cut))}/${connector ?? name.slice(cut + 1)}`;
}

export async function openCharger(wanted) {
  name = wanted;
  fill("#charger-name", name);
  for (const part of ["#why", "#facts", "#messages", "#outcome", "#values", "#link", "#test"]) $(part).replaceChildren();
  for (const form of dialog.querySelectorAll("form")) form.reset();
  $("#schedule").style.visibility = "hidden";
  dialog.showModal();
  dialog.scrollTop = 0;
  refresh();
  if (document.body.classList.contains("read-only")) return;
  const link = await api(`${route()}/link`).catch((error) => fill("#link", el("span.bad", null, sentence(error.message))));
  if (link && name === wanted) showLink(link);
}

export function startCharger() {
  refresh = poll(
    1500,
    () => dialog.open && api(route()),
    (detail) => detail && show(detail),
    (error) => fill("#why", el("b.bad", null, `${sentence(error.message)}; the rest is out of date.`)),
  );
  onClick("open", openCharger);
  onClick("command", (text, button) => operate(JSON.parse(text), button.textContent));
  onClick("wish", (text, button) => send(`${route()}/set`, JSON.parse(text), button.textContent));
  onSubmit("#start", ({ tag }) => operate({ action: "start", tag }, "Start"));
  onSubmit("#trigger", ({ message }) => operate({ action: "trigger", message }, `Ask for ${message}`));
  onSubmit("#configure", ({ action, key, value }) => {
    const reading = action === "get_configuration";
    operate({ action, key: key || null, value: reading ? null : value }, reading ? "Read" : "Change");
  });
  onSubmit("#upkeep", ({ action, url }) => operate({ action, url }, action === "get_logs" ? "Upload the logs" : "Update"));
  onSubmit("#wish", ({ departure, energy }) => {
    const wish = { mode: "smart" };
    if (departure) wish.departure = iso(fromLocal(departure));
    if (energy) wish.energy_kwh = Number(energy);
    send(`${route()}/set`, wish, "Plan");
  });
  $("#renew").addEventListener("click", async () => {
    if (!confirm(`Renew the link of ${name}? Its printed code stops working.`)) return;
    const link = await send(`${route()}/link/renew`, {}, "Renew the link");
    if (link) showLink(link);
  });
}

async function operate(command, label) {
  if (command.action in WARNINGS && !confirm(`${WARNINGS[command.action]} ${name}?`)) return;
  const asked = name;
  const reply = await send(`${route(WHOLE_CHARGER.includes(command.action) ? 0 : null)}/command`, command, label);
  if (reply && SHOWN_AT_THE_TOP.includes(command.action)) dialog.scrollTop = 0;
  if (reply?.result?.values && name === asked) {
    fill("#values", Object.entries(reply.result.values).map(([key, value]) => `${key} = ${value}\n`));
  }
}

async function send(path, body, label) {
  const asked = name, say = (tone, text) => name === asked && fill("#outcome", el(`span.${tone}`, null, `${label}: ${text}`));
  say("dim", "waiting…");
  try {
    const reply = await api(path, body);
    say("good", reply.result?.status ?? "done");
    refresh();
    return name === asked ? reply : null;
  } catch (error) {
    say("bad", error.message);
  }
}

function showLink({ url, qr, charger }) {
  fill(
    "#link",
    el("img", { src: qr, alt: "The QR code of the driver's page", width: 112, height: 112 }),
    el("a", { href: url, target: "_blank", rel: "noopener" }, "Open the driver's page"),
    el("a", { href: `/sheet?${new URLSearchParams({ search: `${charger}/` })}`, target: "_blank" }, "Print"),
  );
}

function showTest(test) {
  const tone = { passed: "good", failed: "bad" }[test?.state] ?? "dim";
  fill("#test", test && [
    el("h3", null, `Test of ${moment(seconds(test.started))}: `, el(`span.${tone}`, null, test.state)),
    el("ul", null, test.findings.map((text) => el("li", null, text)), test.advice.map((text) => el("li.bad", null, text))),
    test.state === "running"
      ? el("button", { "data-key": "cancel", "data-command": '{"action": "test", "cancel": true}' }, "Cancel the test")
      : el("a.button", { "data-key": "report", href: `${route()}/test.txt` }, "Download the report"),
  ]);
}

function show(detail) {
  const { state, identity } = detail, session = state.session;
  const noted = (text, note) => [text, note && el("span.dim.small", null, note)];
  const progress = (job) => job && noted(el(FAILED.test(job.status) ? "b.bad" : "span", null, job.status), moment(seconds(job.time)));
  const facts = {
    Measured: state.power_kw != null && noted(`${number(state.power_kw, 1)} kW`, detail.meter_age_s != null && `${age(detail.meter_age_s)} ago`),
    "Accepted limit": `${number(state.limit_a)} A of ${detail.max_a} A`,
    Energy: session && noted(`${number(session.energy_kwh, 1)} of ${number(session.target_kwh, 1)} kWh`, SOURCES[session.target_source]),
    "Fed back": session?.export_kwh > 0 && `${number(session.export_kwh, 1)} kWh`,
    Battery: session?.soc != null && `${number(session.soc * 100)}%`,
    Leaves: session && noted(moment(seconds(session.departure)), SOURCES[session.departure_source]),
    Ready: detail.ready && (detail.ready === detail.time ? "now" : moment(seconds(detail.ready))),
    Shortfall: detail.shortfall_kwh > 0 && el("span.bad", null, `${number(detail.shortfall_kwh, 1)} kWh`),
    Session: session && noted(`${session.id}, since ${moment(seconds(session.started))}`, detail.tag && `tag ${detail.tag}`),
    Status: state.status,
    Supply: detail.supply,
    "Local list": LISTS[detail.local_list],
    Firmware: progress(state.upkeep.firmware),
    Logs: progress(state.upkeep.logs),
    Charger: detail.protocol && noted(`OCPP ${detail.protocol}`, Object.values(identity).filter(Boolean).join(" · ")),
  };
  fill("#why", activityPill(detail.activity), el("b", null, sentence(state.reason)));
  fill("#facts", Object.entries(facts).map(([term, value]) => value && el("div", null, el("dt.dim.small", null, term), el("dd", null, value))));
  showTest(state.test);
  $("#configure [name=key]").placeholder = detail.protocol === "1.6" ? "empty reads all" : "Component.Variable";
  for (const node of dialog.querySelectorAll("[data-needs]")) node.hidden = (node.dataset.needs === "car") !== Boolean(session);
  drawSchedule($("#schedule"), detail).then(() => ($("#schedule").style.visibility = ""));
  // The list holds still while a message is being read.
  if (!$("#messages details[open]")) {
    fill("#messages", detail.messages.length ? detail.messages.map(message).reverse() : el("li.dim", null, "None since the daemon started."));
  }
}

function message({ time, direction, frame }, _, all) {
  const [kind, id] = frame, isCall = (one) => one[0] === 2 || one[0] === 6;
  const asked = all.find((other) => other.direction !== direction && isCall(other.frame) && other.frame[1] === id);
  const title = frame.length === 1 ? kind : isCall(frame) ? frame[2] : `${kind === 3 ? "answer" : "error"} to ${asked?.frame[2] ?? "an earlier call"}`;
  return el(
    "li",
    { "data-key": `${time} ${direction} ${id}` },
    el(
      "details",
      null,
      el("summary", null, el("span.dim", null, format(seconds(time), { timeStyle: "medium" }), direction === "in" ? " received " : " sent "), title),
      el("pre", null, JSON.stringify(frame, null, 1)),
    ),
  );
}
