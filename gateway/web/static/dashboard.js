import { openCharger, startCharger } from "./charger.js";
import { LoadChart } from "./charts.js";
import { $, api, fill, onClick, onSubmit, poll, sentence } from "./common.js";
import { showFilters, startConnectors } from "./connectors.js";
import { PAGES, pageLinks } from "./page.js";
import * as panels from "./panels.js";
import { clock, dayAhead, fromLocal, iso, local, moment, seconds, setClock } from "./time.js";
import { Timeline } from "./timeline.js";

const chart = new LoadChart();
let overview, allSupplies = false;

const refresh = poll(1000, () => api("/api/overview"), show, (error) => {
  const since = overview ? ` What you see is from ${moment(clock.now)}.` : "";
  fill("#unlinked", `No link to the daemon: ${error.status ? error.message : "it does not answer"}.${since} Trying again…`);
  setLinked(false);
});

function setLinked(linked) {
  $("#unlinked").hidden = linked;
  $("#health").hidden = !linked;
  document.body.classList.toggle("unlinked", !linked);
}

function show(fresh) {
  const first = !overview;
  overview = fresh;
  setClock(overview);
  setLinked(true);
  document.body.classList.toggle("read-only", overview.read_only);
  if (first) start();
  chart.showLimits(overview);
  panels.showSupplies(overview, allSupplies);
  const parts = [panels.showHeader, panels.showRisk, panels.showAlarms, panels.showMeasurements, panels.showRefused, showFilters];
  for (const part of parts) part(overview);
}

/** The rest needs the site's time zone, which comes with the first overview. */
function start() {
  const timeline = new Timeline(openCharger);
  const showLoad = (load) => {
    fill("#load-fault");
    chart.show(load);
    panels.showToday(load);
  };
  poll(1500, () => api("/api/load"), showLoad, (error) => fill("#load-fault", error.status && `Out of date: ${error.message}`));
  poll(2500, () => api("/api/timeline"), (cars) => timeline.show(cars));
  startConnectors(() => showFilters(overview));
  startCharger();

  $("#all-supplies").addEventListener("click", () => {
    allSupplies = !allSupplies;
    panels.showSupplies(overview, allSupplies);
  });
  $("#open-cap").addEventListener("click", async () => {
    // It opens before the answer comes, so that nothing typed is lost on a slow link.
    const form = $("#cap form"), fields = form.elements;
    form.reset();
    fill("#cap-fault");
    $("#cap").showModal();
    // Planned caps have their own page.
    const cap = (await api("/api/work")).work.find(({ id }) => id === 0);
    fields.kw.value ||= cap?.ev_kw ?? "";
    fields.until.value ||= cap?.until ? local(seconds(cap.until)) : "";
    $("#lift").hidden = !cap;
  });
  $("#open-export").addEventListener("click", () => {
    const fields = $("#export form").elements;
    fields.to.value ||= dayAhead(0);
    fields.from.value ||= `${dayAhead(0).slice(0, 8)}01`;
    fields.from.max = fields.to.value;
    $("#export").showModal();
  });
}

async function setCap(limit) {
  try {
    await api("/api/limit/set", limit);
    $("#cap").close();
    refresh();
  } catch (error) {
    fill("#cap-fault", sentence(error.message));
  }
}

onSubmit("#cap form", ({ kw, until }) => setCap({ ev_kw: Number(kw), until: until ? iso(fromLocal(until)) : null }));
$("#lift").addEventListener("click", () => setCap({ ev_kw: null }));
$("#export [name=to]").addEventListener("input", (event) => ($("#export [name=from]").max = event.target.value));
$("#reset-shed").addEventListener("click", () => {
  if (confirm("Let the cars charge again? Do this only if the grid is healthy.")) {
    api("/api/shed/reset", {}).then(refresh, (error) => alert(sentence(error.message)));
  }
});
$("#reset-running").addEventListener("click", () => {
  if (confirm("Forget the last rating of the sets running? Until the next reading, only max_load_kw limits the cars.")) {
    api("/api/running/reset", {}).then(refresh, (error) => alert(sentence(error.message)));
  }
});
fill("#more nav", pageLinks([...PAGES, ["/sheet", "QR codes", "commands"]]));
onClick("copy", (_, button) => {
  // The clipboard's newer interface is missing on plain HTTP.
  getSelection().selectAllChildren(button.previousElementSibling);
  document.execCommand("copy");
});
