// Every car as one row of a canvas, in order of departure. Rows thin down until all of them fit.

import { colour, onRestyle } from "./charts.js";
import { $, fill, number } from "./common.js";
import { HOUR_S, moment, seconds, ticks } from "./time.js";

const AXIS_PX = 22;
const MOST_PX = 330;
const NAMED_ROW_PX = 13;

export class Timeline {
  #canvas = $("#timeline");
  #data;
  #rowPx = 1;

  constructor(open) {
    onRestyle(this.#canvas.parentElement, () => this.#draw());
    const under = (event) => this.#data?.cars[Math.floor(event.offsetY / this.#rowPx)];
    this.#canvas.addEventListener("pointermove", (event) => this.#describe(under(event)));
    this.#canvas.addEventListener("pointerleave", () => this.#describe());
    this.#canvas.addEventListener("click", (event) => {
      const car = under(event);
      if (car) open(`${car.charger}/${car.connector}`);
    });
  }

  show(data) {
    if (data.time === this.#data?.time) return;
    data.cars.sort((a, b) => (a.departure > b.departure) - (a.departure < b.departure));
    this.#data = data;
    this.#draw();
  }

  #describe(car) {
    const lack = car?.shortfall_kwh ? `, ${number(car.shortfall_kwh, 1)} kWh short` : "";
    fill("#timeline-note", car && `${car.charger}/${car.connector} leaves ${moment(seconds(car.departure))}${lack}`);
  }

  #draw() {
    if (!this.#data) return;
    const { cars, time, slot_minutes } = this.#data, canvas = this.#canvas;
    canvas.hidden = !cars.length;
    $("#no-cars").hidden = cars.length > 0;
    if (!cars.length) return;
    const now = seconds(time), slotS = slot_minutes * 60, width = canvas.parentElement.clientWidth;
    const rowPx = (this.#rowPx = Math.min(22, MOST_PX / cars.length));
    const height = Math.ceil(rowPx * cars.length), scale = devicePixelRatio;
    Object.assign(canvas, { width: width * scale, height: (height + AXIS_PX) * scale });
    const pen = canvas.getContext("2d");
    pen.scale(scale, scale);
    pen.font = `12px ${getComputedStyle(canvas).fontFamily}`;
    pen.textBaseline = "middle";

    const names = rowPx >= NAMED_ROW_PX ? cars.map((car) => car.charger + (car.connector > 1 ? `/${car.connector}` : "")) : [];
    const left = Math.min(Math.max(0, ...names.map((name) => pen.measureText(name).width + 10)), 120);
    const earliest = cars.reduce((least, car) => Math.min(least, seconds(car.started)), now - HOUR_S);
    const from = Math.max(earliest, now - 8 * HOUR_S);
    const to = Math.min(Math.max(seconds(cars.at(-1).departure) + HOUR_S / 2, now + 3 * HOUR_S), now + 24 * HOUR_S);
    const x = (at) => Math.round(left + ((Math.min(Math.max(at, from), to) - from) / (to - from)) * (width - left));
    const tones = Object.fromEntries(["line", "dim", "cars", "feed", "bad", "ink"].map((name) => [name, colour(name)]));
    let inked;
    const box = (tone, alpha, x0, x1, y, tall) => {
      if (tone !== inked) pen.fillStyle = tones[(inked = tone)];
      pen.globalAlpha = alpha;
      pen.fillRect(x0, y, x1 - x0, tall);
    };

    for (const { at } of ticks(from, to, width - left)) box("line", 0.7, x(at), x(at) + 1, 0, height);
    const tall = rowPx >= 4 ? rowPx - Math.ceil(rowPx / 5) : rowPx;
    cars.forEach((car, row) => {
      const y = row * rowPx, start = seconds(car.start), arrives = seconds(car.started);
      const leaves = Math.max(seconds(car.departure), now);
      box("line", 0.6, x(arrives), x(leaves), y, tall);
      const edge = (slot) => x(Math.min(Math.max(start + slot * slotS, arrives), leaves));
      let since = 0;
      car.power_kw.forEach((kw, slot, all) => {
        if (kw === all[slot + 1]) return;
        const depth = Math.min(Math.sqrt(Math.abs(kw) / car.max_kw), 1);
        if (kw) box(kw > 0 ? "cars" : "feed", depth, edge(since), edge(slot + 1), y, tall);
        since = slot + 1;
      });
    });
    cars.forEach((car, row) => {
      const end = x(Math.max(seconds(car.departure), now));
      if (car.shortfall_kwh) box("bad", 1, end - 5, end, row * rowPx, Math.max(tall, 2));
    });
    box("ink", 0.7, x(now), x(now) + 1, 0, height + 4);

    Object.assign(pen, { fillStyle: tones.dim, globalAlpha: 1, textAlign: "left" });
    names.forEach((name, row) => pen.fillText(name, 0, row * rowPx + tall / 2, left - 8));
    pen.textAlign = "center";
    for (const { at, text } of ticks(from, to, width - left)) {
      const clear = Math.abs(x(at) - x(now)) > 34 && x(at) > 16 && x(at) < width - 16;
      if (clear) pen.fillText(text, x(at), height + 14);
    }
    pen.fillStyle = tones.ink;
    pen.fillText("now", Math.max(x(now), 12), height + 14);
  }
}
