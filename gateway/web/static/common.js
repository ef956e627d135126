// Text reaches a page only through `el`, which makes text nodes: nothing here parses HTML.

export const $ = (selector) => document.querySelector(selector);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export function el(name, attributes, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (value != null) node.setAttribute(key, value);
  }
  if (classes.length) node.classList.add(...classes);
  node.append(...present(children));
  return node;
}

/** Give a node new children, changing only what differs, so that focus and selection survive. */
export function fill(node, ...children) {
  patch(typeof node === "string" ? $(node) : node, el("div", null, children));
}

function patch(parent, model) {
  const wanted = [...model.childNodes];
  const keys = new Set(wanted.map(keyOf));
  for (const old of [...parent.childNodes]) if (keyOf(old) && !keys.has(keyOf(old))) old.remove();
  wanted.forEach((fresh, place) => {
    const old = parent.childNodes[place];
    if (old?.nodeName !== fresh.nodeName || keyOf(old) !== keyOf(fresh)) {
      parent.insertBefore(fresh, old ?? null);
    } else if (fresh.nodeType === Node.TEXT_NODE) {
      if (old.data !== fresh.data) old.data = fresh.data;
    } else if (!old.isEqualNode(fresh)) {
      for (const name of old.getAttributeNames()) {
        if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
      }
      for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
      patch(old, fresh);
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

const keyOf = (node) => node.dataset?.key;

/** Handle clicks on whichever elements have this data attribute, now or later. */
export function onClick(key, handle) {
  document.addEventListener("click", (event) => {
    const target = event.target.closest(`[data-${key}]`);
    if (target) handle(target.getAttribute(`data-${key}`), target);
  });
}

export function onSubmit(selector, handle) {
  $(selector).addEventListener("submit", (event) => {
    event.preventDefault();
    handle(Object.fromEntries(new FormData(event.target, event.submitter)));
  });
}

const READ_MS = 6000;
const COMMAND_MS = 60000;

/** Read, or with a body post. An error has a `status` if the daemon itself refused. */
export async function api(path, body) {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), body ? COMMAND_MS : READ_MS);
  const post = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  let response, answer;
  try {
    // In full, since a relative address would inherit any password typed into the page's own.
    response = await fetch(location.origin + path, { signal: stop.signal, ...post });
    answer = await response.json();
  } catch {
    throw new Error("the daemon does not answer");
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

/** Read again and again while the page is visible. Returns a function that reads at once. */
export function poll(everyMs, read, show, failed = () => {}) {
  let timer, turn = 0;
  async function refresh() {
    clearTimeout(timer);
    const mine = ++turn;
    const [outcome] = await Promise.allSettled([read()]);
    if (mine !== turn) return;
    timer = setTimeout(() => document.hidden || refresh(), everyMs);
    if (outcome.status === "fulfilled") show(outcome.value);
    else failed(outcome.reason);
  }
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  refresh();
  return refresh;
}

export const number = (value, digits = 0, locale = "en-GB") =>
  value == null
    ? "–"
    : (Number(value.toFixed(digits)) + 0)
        .toLocaleString(locale, { minimumFractionDigits: digits, maximumFractionDigits: digits })
        .replace("-", "−");

export const percent = (share) => `${(Math.min(Math.max(share, 0), 1) * 100).toFixed(1)}%`;
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const sentence = (text) => text[0].toUpperCase() + text.slice(1);
export const pill = (tone, text, attributes) =>
  el(attributes?.href ? "a.pill" : "span.pill", { style: `--tone: var(--${tone})`, ...attributes }, text);

onClick("close", (_, button) => button.closest("dialog").close());
