// The Plotly charts. Plotly reads markup in its labels, so no outside text goes into them.

import { $, el, fill, number } from "./common.js";
import { HOUR_S, moment, seconds, ticks } from "./time.js";

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const wash = (name, alpha) => colour(name) + Math.round(alpha * 255).toString(16).padStart(2, "0");

let loading;

/** It is large, so the rest of the page is shown first. A failed load is tried again. */
function plotly() {
  return (loading ??= new Promise((settle) => {
    const script = el("script", { src: "/static/plotly.min.js" });
    script.onload = () => settle(window.Plotly);
    script.onerror = () => {
      script.remove();
      settle((loading = null));
    };
    document.head.append(script);
  }));
}

export function onRestyle(node, redraw) {
  new ResizeObserver(() => requestAnimationFrame(redraw)).observe(node);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
}

/** Time is in plain seconds, since Plotly's dates know no time zone. */
async function draw(node, traces, [from, to], yaxis, extras = {}) {
  const Plotly = await plotly();
  if (!Plotly || !node.clientWidth) return;
  const marks = ticks(from, to, node.clientWidth);
  const axis = { fixedrange: true, gridcolor: wash("line", 0.7), zerolinecolor: colour("line") };
  const layout = {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l: 44, r: 8, t: 8, b: 26 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(node).fontFamily, size: 12, color: colour("dim") },
    showlegend: false,
    xaxis: { ...axis, range: [from, to], tickvals: marks.map((m) => m.at), ticktext: marks.map((m) => m.text) },
    yaxis: { ...axis, tickformat: ",", ticklabelstandoff: 6, ...yaxis },
    ...extras,
  };
  await Plotly.react(node, traces, layout, { staticPlot: true });
  return layout;
}

const curve = (x, y, line, more) => ({ type: "scatter", mode: "lines", x, y, line, ...more });
const area = (x, y, name, shape) =>
  curve(x, y.map((v) => v ?? 0), { color: colour(name), width: 1.25, shape }, { fill: "tozeroy", fillcolor: wash(name, 0.25) });

const label = (text, at, y, name, more) => ({
  text, x: at, y, font: { color: colour(name) }, showarrow: false, xanchor: "left", yanchor: "bottom", ...more,
});
const level = (y, x0, x1, name) => ({ type: "line", x0, x1, y0: y, y1: y, line: { color: colour(name), width: 1.25, dash: "5px,4px" } });

const SERIES = [
  ["load_kw", "Load", "accent"],
  ["plug_and_charge_kw", "Plug-and-charge", "other"],
  ["ev_kw", "Cars", "cars"],
  ["pv_kw", "PV", "sun"],
];

export class LoadChart {
  #node = $("#load-chart");
  #load;
  #overview;
  #layout;
  #slot = null;

  constructor() {
    const frame = this.#node.parentElement;
    onRestyle(frame, () => this.#draw());
    frame.addEventListener("pointermove", ({ clientX }) => {
      if (!this.#layout) return;
      const { margin, width, xaxis: { range: [from, to] } } = this.#layout;
      const share = (clientX - frame.getBoundingClientRect().left - margin.l) / (width - margin.l - margin.r);
      this.#point(Math.floor((from + share * (to - from) - seconds(this.#load.start)) / this.#slotS));
    });
    frame.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (step && this.#layout) this.#point((this.#slot ?? this.#load.measured_slots) + step);
    });
    for (const leaving of ["pointerleave", "blur"]) frame.addEventListener(leaving, () => this.#point(null));
  }

  get #slotS() {
    return this.#load.slot_minutes * 60;
  }

  #middle(slot) {
    return seconds(this.#load.start) + (slot + 0.5) * this.#slotS;
  }

  showLimits(overview) {
    const first = !this.#overview;
    this.#overview = overview;
    if (first) this.#draw();
  }

  show(load) {
    this.#load = load;
    this.#draw();
  }

  async #draw() {
    if (!this.#load || !this.#overview) return;
    const load = this.#load, now = seconds(load.time), present = load.measured_slots;
    const x = load.load_kw.map((_, slot) => this.#middle(slot));
    const narrow = this.#node.clientWidth < 600;
    const known = x[load.load_kw.findIndex((kw) => kw != null)] ?? now;
    const range = [
      Math.min(Math.max(now - (narrow ? 10 : 24) * HOUR_S, known), now - HOUR_S),
      now + (narrow ? 16 : 23.75) * HOUR_S,
    ];
    const { max_load_kw: limitKw, station_limit_kw: runningKw, island: { limit: cap } } = this.#overview;
    const all = SERIES.flatMap(([key]) => load[key]);
    const top = Math.max(limitKw, ...all) * 1.08;
    const own = { color: colour("accent"), width: 2.75 };
    const shapes = [
      { type: "rect", layer: "below", yref: "paper", x0: now, x1: range[1], y0: 0, y1: 1, fillcolor: wash("accent", 0.05), line: { width: 0 } },
      { type: "line", yref: "paper", x0: now, x1: now, y0: 0, y1: 1, line: { color: colour("dim"), width: 1 } },
      level(limitKw, ...range, "bad"),
    ];
    const annotations = [
      label(`limit ${number(limitKw)} kW`, range[1], limitKw, "bad", { xanchor: "right" }),
      label("planned →", now, 1, "dim", { yref: "paper", yanchor: "top", xshift: 4 }),
    ];
    if ((now - range[0]) / (range[1] - range[0]) * this.#node.clientWidth > 100) {
      annotations.push(label("← measured", now, 1, "dim", { yref: "paper", yanchor: "top", xanchor: "right", xshift: -4 }));
    }
    if (runningKw < limitKw - 1) {
      shapes.push(level(runningKw, now, now + 2 * HOUR_S, "bad"));
      annotations.push(label(`${number(runningKw)} kW ${narrow ? "on these sets" : "with the sets now running"}`, now, runningKw, "bad", { xshift: 4, bgcolor: wash("card", 0.55) }));
    }
    if (cap) {
      const until = Math.min(cap.until ? seconds(cap.until) : Infinity, range[1]);
      shapes.push(level(cap.ev_kw, now, until, "bad"));
      annotations.push(label(`cars capped at ${number(cap.ev_kw)} kW`, now, cap.ev_kw, "bad", { xshift: 4 }));
    }
    const traces = [
      area(x, load.pv_kw, "sun"),
      area(x, load.ev_kw, "cars"),
      ...this.#difference(x, Math.max, "other"),
      ...this.#difference(x, Math.min, "accent"),
      curve(x, load.plug_and_charge_kw, { color: colour("other"), width: 1.5 }),
      curve(x.slice(0, present + 1), load.load_kw.slice(0, present + 1), own),
      curve(x.slice(present), load.load_kw.slice(present), { ...own, dash: "6px,3px" }),
    ];
    $("#no-load").hidden = all.some((kw) => kw);
    this.#point(this.#slot);
    const yaxis = { range: [Math.min(0, ...all) * 1.1, top] };
    this.#layout = await draw(this.#node, traces, range, yaxis, { shapes, annotations });
  }

  /** Shade between the two loads where plug-and-charge is the greater, or the lesser. */
  #difference(x, pick, name) {
    const { load_kw: ours, plug_and_charge_kw: theirs } = this.#load;
    const edge = ours.map((kw, slot) => (kw == null ? null : pick(kw, theirs[slot] ?? kw)));
    const style = { fill: "tonexty", fillcolor: wash(name, 0.2), connectgaps: true };
    return [curve(x, ours, { width: 0 }, { connectgaps: true }), curve(x, edge, { width: 0 }, style)];
  }

  /** The legend reads out the quarter hour under the pointer, or else the present one. */
  #point(slot) {
    if (!this.#load) return;
    const load = this.#load, cursor = $("#cursor");
    if (slot != null && this.#layout) {
      const { margin, width, xaxis: { range: [from, to] } } = this.#layout;
      const share = (this.#middle(slot) - from) / (to - from);
      if (share < 0 || share > 1) return;
      cursor.style.left = `${margin.l + share * (width - margin.l - margin.r)}px`;
    }
    this.#slot = slot;
    cursor.hidden = slot == null;
    slot ??= load.measured_slots;
    const when = `${moment(this.#middle(slot) - this.#slotS / 2)}, ${slot < load.measured_slots ? "measured" : "planned"}`;
    fill(
      "#legend",
      SERIES.map(([key, name, tone]) =>
        el("li", { style: `--tone: var(--${tone})` }, el("span.dim", null, name), el("b", null, `${number(load[key][slot])} kW`)),
      ),
      el("li.dim.when", null, when),
    );
  }
}

export function drawDay(node, day) {
  const slotS = day.slot_minutes * 60, start = seconds(day.start), end = start + day.load_kw.length * slotS;
  const x = day.load_kw.map((_, slot) => start + (slot + 0.5) * slotS), limitKw = day.max_load_kw;
  const all = SERIES.flatMap(([key]) => day[key]);
  // A line needs two points, so a quarter hour between two gaps gets a dot.
  const lone = day.load_kw.map((kw, slot, kws) => (kws[slot - 1] == null && kws[slot + 1] == null ? kw : null));
  const traces = [
    area(x, day.pv_kw, "sun"),
    area(x, day.ev_kw, "cars"),
    curve(x, day.plug_and_charge_kw, { color: colour("other"), width: 1.5 }),
    curve(x, day.load_kw, { color: colour("accent"), width: 2.75 }),
    { type: "scatter", mode: "markers", x, y: lone, marker: { color: colour("accent"), size: 5 } },
  ];
  return draw(node, traces, [start, end], { range: [Math.min(0, ...all) * 1.1, Math.max(limitKw, ...all) * 1.08] }, {
    shapes: [level(limitKw, start, end, "bad")],
    annotations: [label(`limit ${number(limitKw)} kW`, end, limitKw, "bad", { xanchor: "right" })],
  });
}

export function drawSchedule(node, { schedule, time, max_a, state }) {
  const start = seconds(schedule.start), slotS = schedule.slot_minutes * 60, now = seconds(time);
  const x = schedule.accepted_a.map((_, slot) => start + slot * slotS);
  const departure = state.session && seconds(state.session.departure);
  const to = Math.min(Math.max((departure || Infinity) + HOUR_S, now + 4 * HOUR_S), x.at(-1));
  const traces = [
    area(x, x.map((_, slot) => schedule.planned_a[slot]), "cars", "hv"),
    curve(x, schedule.accepted_a, { color: colour("accent"), width: 2.25, shape: "hv" }),
  ];
  const leaves = departure > now && departure < to && {
    shapes: [{ type: "line", yref: "paper", x0: departure, x1: departure, y0: 0, y1: 1, line: { color: colour("dim"), width: 1, dash: "4px,3px" } }],
    annotations: [{ text: "leaves", x: departure, y: 1, yref: "paper", xanchor: "right", yanchor: "top", showarrow: false }],
  };
  const least = Math.min(0, ...schedule.planned_a, ...schedule.accepted_a);
  return draw(node, traces, [now, to], { range: [least - 1, max_a * 1.15], ticksuffix: " A" }, leaves || {});
}
