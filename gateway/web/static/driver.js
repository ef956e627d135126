import { $, api, el, fill, number, onClick, onSubmit, percent, poll } from "./common.js";
import { showPersonal, startPersonal } from "./personal.js";
import { HOUR_S, clock, dayAhead, daysAhead, format, fromLocal, hhmm, iso, local, seconds, setClock } from "./time.js";
import { WORDS } from "./words.js";

const PERSONAL = location.pathname.startsWith("/p/");
const ROUTE = `/api/${PERSONAL ? "personal" : "driver"}/${location.pathname.split("/").pop()}`;
const CHIPS = 4;
const USUAL_TIMES = ["07:00", "09:00", "13:00", "17:00"];
const AMOUNTS_KWH = [5, 10, 20, 30, 40, 60, 80, 100];
const KM_PER_KWH = 5;
const TARGET_SOCS = [0.5, 0.65, 0.8, 1];
const STUCK = ["faulted", "unauthorized", "card", "asleep", "frequency"];

const asked = [new URLSearchParams(location.search).get("lang"), ...navigator.languages];
let language = asked.map((code) => code?.slice(0, 2)).find((code) => code in WORDS) ?? "en";
let state, person, invalid = false, fault = null, sending = Promise.resolve(), unsent = 0, offers = {};

const refresh = poll(3000, () => api(ROUTE), (fresh) => unsent || take(fresh), (error) => {
  invalid ||= error.status === 404;
  setLinked(error.status === 404);
  show();
});

function setLinked(linked) {
  $("#unlinked").hidden = linked;
  document.body.classList.toggle("unlinked", !linked);
}

function take(fresh) {
  person = PERSONAL && fresh;
  state = PERSONAL ? (fresh.present ?? { ...fresh, reason: { code: fresh.blocked ? "unauthorized" : "idle" } }) : fresh;
  invalid = false;
  setClock(state);
  setLinked(true);
  show();
}

/** Wishes go one after another, so that two quick taps arrive in their order. */
function wish(change) {
  const { id, wish: shown } = state.session;
  Object.assign(shown, change);
  unsent += 1;
  fault = null;
  show();
  sending = sending.then(async () => {
    const fresh = await api(`${ROUTE}${PERSONAL ? "/wish" : ""}?session=${id}`, change).catch((error) => void (fault = error.status ?? "other"));
    if (--unsent > 0) return;
    if (fresh) take(fresh);
    refresh();
  });
}

/** Soon, a little later, and the usual times of day. They hold still until the first has passed. */
function offered(session) {
  const basis = `${session.id} ${session.soc == null}`;
  if (offers.basis === basis && offers.departures[0] > clock.now + HOUR_S / 4) return offers;
  const soon = [2, 4].map((hours) => Math.round(clock.now / 1800) * 1800 + hours * HOUR_S);
  const usual = [0, 1, 2].flatMap((days) => USUAL_TIMES.map((time) => fromLocal(`${dayAhead(days)}T${time}`)));
  const later = usual.filter((at) => at >= soon[1] + HOUR_S);
  const morning = later.find((at) => hhmm(at) === USUAL_TIMES[0]);
  const departures = [...new Set([...soon, later[0], morning, later[1]])].slice(0, CHIPS).sort((a, b) => a - b);
  const more = AMOUNTS_KWH.filter((kwh) => kwh > session.energy_kwh);
  const amounts = more.length >= CHIPS ? more.slice(0, CHIPS) : AMOUNTS_KWH.slice(-CHIPS);
  return (offers = { basis, departures, amounts });
}

/** The driver's own choice takes the place of the nearest one offered. */
function including(choices, own) {
  if (own == null) return choices;
  const nearest = choices.reduce((a, b) => (Math.abs(b - own) < Math.abs(a - own) ? b : a));
  return choices.map((choice) => (choice === nearest ? own : choice));
}

function dayName(at, words) {
  const days = daysAhead(at);
  return [words.today, words.tomorrow][days] ?? format(at, { day: "numeric", month: "short" }, words.locale);
}

function verdict(words) {
  const headline = (...text) => el("p.headline", null, text), note = (text) => el("p.note.dim", null, text);
  if (invalid) return ["bad", headline(words.badLink), note(PERSONAL ? words.badPersonalNote : words.badLinkNote)];
  const { session, reason } = state;
  const why = el("p.note", null, (words.reasons[reason.code] ?? reason.text).replace("{subject}", reason.subject));
  if (reason.code === "unauthorized") return ["bad", headline(words.refused), note(words.refusedNote)];
  if (reason.code === "card") return ["accent", headline(words.tapCard), why];
  if (!session) return ["accent", headline(words.plugIn), reason.code === "idle" ? note(words.plugInNote) : why];
  if (unsent) return ["dim", headline(words.planning)];
  const starts = session.starts && reason.code !== "waiting" && el("p.note", null, words.starts(hhmm(seconds(session.starts))));
  if (session.shortfall_kwh > 0) {
    const leaves = seconds(session.departure), when = `${hhmm(leaves)} ${dayName(leaves, words)}`;
    const lack = words.short(number(session.shortfall_kwh, 1, words.locale));
    const held = session.short_of === "power" || STUCK.includes(reason.code) || reason.code.startsWith("offline");
    return ["bad", headline(lack), el("p.note", null, words.cannot(when)), held ? [why, starts] : note(words.advice)];
  }
  if (!session.ready || STUCK.includes(reason.code)) return ["warn", headline(words.unknown), why, starts];
  if (session.ready === state.time) return ["cars", headline(words.ready), why];
  const ready = Math.ceil(seconds(session.ready) / 60) * 60;
  const untold = session.wish.mode !== "now" && !["driver", "car"].includes(session.departure_source);
  const guessed = session.energy_guessed || untold;
  return [
    guessed ? "accent" : "cars",
    el("p.dim", null, guessed ? words.likelyAt : words.readyAt),
    headline(el("b", null, hhmm(ready)), ` ${dayName(ready, words)}`),
    why,
    starts,
    untold && reason.code !== "watching" && note(words.guess),
    session.wish.weekly && note(words.byWeekly),
  ];
}

function show() {
  const words = WORDS[language], session = !invalid && state?.session;
  const figure = (value, digits) => number(value, digits, words.locale);
  document.documentElement.lang = language;
  for (const node of document.querySelectorAll("[data-word]")) fill(node, words[node.dataset.word]);
  for (const node of document.querySelectorAll("[data-language]")) node.setAttribute("aria-pressed", node.lang === language);
  $("#fault").hidden = !fault;
  fill("#fault", fault && (words.errors[fault] ?? words.errors.other));
  if (!state && !invalid) return;

  const [tone, ...lines] = verdict(words);
  Object.assign($("#status"), { hidden: false }).style.setProperty("--tone", `var(--${tone})`);
  fill("#verdict", lines);
  $("#choices").hidden = $("#progress").hidden = !session || state.reason.code === "unauthorized";
  if (state) {
    fill("#place", (document.title = person ? person.name : words.connector(state.charger, state.connector)));
    fill("#site", state.site, person && session && ` · ${words.connector(state.charger, state.connector)}`);
  }
  showPersonal(!invalid && person, words);
  if (!session) return;

  const totalKwh = session.energy_kwh + session.remaining_kwh;
  const readings = [
    session.soc != null && `${words.battery} ${figure(session.soc * 100)}%`,
    session.power_kw && `${figure(session.power_kw, 1)} kW`,
  ];
  fill(
    "#progress",
    el("div.bar", null, el("i", { style: `width: ${percent(totalKwh ? session.energy_kwh / totalKwh : 1)}` })),
    el(
      "div.row.spread.dim.small",
      null,
      el("span", null, words.progress(figure(session.energy_kwh, 1), figure(totalKwh, 1))),
      el("span", null, readings.filter(Boolean).join(" · ")),
    ),
  );

  const own = session.wish, hurried = own.mode === "now", { departures, amounts } = offered(session);
  const chip = (change, chosen, big, small) =>
    el("button", { "data-wish": JSON.stringify(change), "aria-pressed": chosen }, el("b", null, big), el("span", null, small));
  const told = own.departure ?? (session.departure_source === "car" ? session.departure : null);
  const leaves = told && seconds(told) > clock.now ? seconds(told) : null;
  fill(
    "#departures",
    including(departures, leaves).map((at) => chip({ departure: iso(at), mode: "smart" }, at === leaves && !hurried, hhmm(at), dayName(at, words))),
  );
  fill(
    "#amounts",
    session.soc == null
      ? including(amounts, own.energy_kwh).map((kwh) =>
          chip({ energy_kwh: kwh, target_soc: null }, kwh === own.energy_kwh, `${figure(kwh, kwh % 1 ? 1 : 0)} kWh`, words.km(figure(kwh * KM_PER_KWH))),
        )
      : including(TARGET_SOCS, own.target_soc).map((soc) =>
          chip({ target_soc: soc, energy_kwh: null }, soc === own.target_soc, `${figure(soc * 100)}%`, words.battery),
        ),
  );
  $("#now").setAttribute("aria-pressed", hurried);
  fill("#now", el("b", null, hurried ? words.chargingNow : words.chargeNow), el("span", null, hurried ? words.chargingNowNote : words.chargeNowNote));
  $("#v2g").hidden = !state.offers_v2g;
  $("#v2g input").checked = own.v2g;
  $("#own-time input").defaultValue ||= local(Math.max(seconds(session.departure), departures[0]));
  fill("#zone", words.zone(state.timezone));
}

onClick("wish", (change) => wish(JSON.parse(change)));
onClick("language", (code) => {
  language = code;
  history.replaceState(null, "", `?lang=${code}`);
  if (person) api(ROUTE, { language: code }).catch(() => {});
  show();
});
$("#now").addEventListener("click", () => wish({ mode: state.session.wish.mode === "now" ? "smart" : "now" }));
$("#v2g input").addEventListener("change", (event) => wish({ v2g: event.target.checked }));
onSubmit("#own-time", ({ departure }) => wish({ departure: iso(fromLocal(departure)), mode: "smart" }));
onSubmit("#own-amount", ({ energy }) => wish({ energy_kwh: Number(energy), target_soc: null }));
if (PERSONAL) startPersonal(ROUTE, take);
show();
