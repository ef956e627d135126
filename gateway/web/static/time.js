// The daemon's time in the site's zone. The browser's own clock and zone are never used.

export const HOUR_S = 3600;
export const DAY_S = 24 * HOUR_S;
export const seconds = (text) => Date.parse(text) / 1000;
export const iso = (at) => new Date(at * 1000).toISOString();

export const clock = { now: null, zone: "UTC" };
const formats = new Map();

export function setClock({ time, timezone }) {
  Object.assign(clock, { now: seconds(time), zone: timezone });
}

function formatter(options, locale) {
  const key = JSON.stringify([options, locale, clock.zone]);
  if (!formats.has(key)) {
    formats.set(key, new Intl.DateTimeFormat(locale, { timeZone: clock.zone, hourCycle: "h23", ...options }));
  }
  return formats.get(key);
}

export const format = (at, options, locale = "en-GB") => formatter(options, locale).format(at * 1000);

/** As a datetime-local field has it: 2027-07-15T18:30. */
export function local(at) {
  const two = "2-digit";
  const parts = formatter({ year: "numeric", month: two, day: two, hour: two, minute: two }, "en-GB");
  const p = Object.fromEntries(parts.formatToParts(at * 1000).map(({ type, value }) => [type, value]));
  return `${p.year}-${p.month}-${p.day}T${p.hour}:${p.minute}`;
}

/** Where the clocks change, a doubtful time is read as the earlier one: no car is late for it. */
export function fromLocal(text) {
  const wall = seconds(`${text}Z`);
  const offsets = [wall - DAY_S, wall + DAY_S].map((at) => seconds(`${local(at)}Z`) - at);
  const readings = offsets.map((offset) => wall - offset).sort((a, b) => a - b);
  return readings.find((at) => local(at) === text) ?? readings[0];
}

export const hhmm = (at) => local(at).slice(11);
export const dayOf = (at) => local(at).slice(0, 10);
export const daysAhead = (at) => (seconds(dayOf(at)) - seconds(dayOf(clock.now))) / DAY_S;
export const dayAhead = (days) => iso(seconds(dayOf(clock.now)) + days * DAY_S).slice(0, 10);

export function moment(at) {
  const days = Math.abs(daysAhead(at));
  if (days === 0) return hhmm(at);
  return `${format(at, days < 7 ? { weekday: "short" } : { day: "numeric", month: "short" })} ${hhmm(at)}`;
}

export function age(s) {
  if (s < 120) return `${Math.max(Math.round(s), 0)} s`;
  if (s < 2 * HOUR_S) return `${Math.round(s / 60)} min`;
  return s < 2 * DAY_S ? `${Math.round(s / HOUR_S)} h` : `${Math.round(s / DAY_S)} days`;
}

/** Whole local hours to label an axis with, about one to each `gap` pixels. */
export function ticks(from, to, width, gap = 52) {
  const every = [1, 2, 3, 6, 12].find((h) => (h * HOUR_S * width) / (to - from) >= gap) ?? 12;
  const found = [];
  for (let at = Math.ceil(from / 900) * 900; at <= to; at += 900) {
    const text = hhmm(at);
    if (!text.endsWith(":00")) continue;
    if (parseInt(text, 10) % every === 0) {
      found.push({ at, text: text === "00:00" ? format(at, { weekday: "short" }) : text });
    }
    at += 1800;
  }
  return found;
}
