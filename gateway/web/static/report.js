import { $, api, el, fill, number, onClick } from "./common.js";
import { complain, figure, startPage } from "./page.js";
import { dayAhead, format, fromLocal, seconds } from "./time.js";

await startPage();

async function load(month) {
  $("#month").value = month;
  history.replaceState(null, "", `?month=${month}`);
  $("#csv").href = `/api/report.csv?${new URLSearchParams({ month, bom: true })}`;
  const report = await api(`/api/report?${new URLSearchParams({ month })}`).catch(complain);
  if (report?.month === $("#month").value) show(report);
}

function show({ month, total, station, drivers, chargers }) {
  complain(null);
  fill("#month-title", format(fromLocal(`${month}-15T12:00`), { month: "long", year: "numeric" }));
  const peakTime = station.peak_time && format(seconds(station.peak_time), { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
  const otherPeak = station.plug_and_charge_peak_kw != null && `; ${number(station.plug_and_charge_peak_kw)} kW with plug-and-charge`;
  fill(
    "#figures",
    figure("Energy", `${number(total.energy_kwh)} kWh`, `in ${number(total.sessions)} sessions`),
    total.cost != null && figure("Cost", number(total.cost, 2), "at the site's tariff"),
    figure("The station's peak", `${number(station.peak_kw)} kW`, peakTime ? [peakTime, otherPeak] : "not measured"),
    figure("Cars left short", number(total.cars_short), `${number(total.short_kwh)} kWh in all`),
    station.fuel_l != null && figure("Fuel", `${number(station.fuel_l)} litres`, `${number(station.fuel_saved_l)} saved against plug-and-charge; both are estimates`),
  );
  fill(
    "#basis",
    "A session belongs to the month in which it started. A car counts as short if it lacked over 0.5 kWh of what its driver or the car had asked for. ",
    `The station's figures are of quarter-hour means, measured for ${number(100 * station.measured_share)}% of the month so far.`,
  );
  const columns = [
    ["Sessions", "sessions", 0],
    ["kWh", "energy_kwh", 1],
    total.export_kwh > 0 && ["Fed back, kWh", "export_kwh", 1],
    total.cost != null && ["Cost", "cost", 2],
    ["Left short", "cars_short", 0],
  ].filter(Boolean);
  const line = (row) => el("tr", null, el("th", { scope: "row" }, row.name), columns.map(([, key, digits]) => el("td.number", null, number(row[key], digits))));
  for (const [id, name, rows] of [["#by-driver", "Driver", drivers], ["#by-charger", "Charger", chargers]]) {
    $(id).closest("section").hidden = !rows?.length;
    $(id).replaceChildren(
      el("thead", null, el("tr", null, el("th", null, name), columns.map(([title]) => el("th.number", null, title)))),
      el("tbody", null, (rows ?? []).map(line)),
      el("tfoot", null, line(total)),
    );
  }
}

$("#month").addEventListener("change", (event) => /^\d{4}-\d\d$/.test(event.target.value) && event.target.validity.valid && load(event.target.value));
onClick("step", (step) => {
  const [year, month] = $("#month").value.split("-").map(Number);
  load(new Date(Date.UTC(year, month - 1 + Number(step))).toISOString().slice(0, 7));
});
$("#print").addEventListener("click", () => print());
load(new URLSearchParams(location.search).get("month") ?? dayAhead(0).slice(0, 7));
