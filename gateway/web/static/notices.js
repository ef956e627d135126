import { $, api, el, fill, pill, plural, poll, sentence } from "./common.js";
import { complain, item, startPage } from "./page.js";
import { moment, seconds } from "./time.js";

const TOLD = { notice: "Every alarm", warning: "Warnings and critical alarms", critical: "Critical alarms only" };
await startPage();
poll(3000, () => api("/api/notices"), show, complain);

function show({ targets, heartbeat }) {
  complain(null);
  $("#how").hidden = targets.length > 0;
  $("#test").hidden = !targets.length;
  fill("#targets", targets.map(({ name, severity, waiting, last_sent, failing_since }) =>
    item(
      name,
      [el("b", null, name), failing_since && pill("bad", `failing since ${moment(seconds(failing_since))}`)],
      [TOLD[severity], waiting ? `${plural(waiting, "item")} waiting` : "nothing waiting", last_sent && `last sent ${moment(seconds(last_sent))}`].filter(Boolean).join(" · "),
    ),
  ));
  const answered = heartbeat?.last_answer ? `Last answered ${moment(seconds(heartbeat.last_answer))}.` : "Not yet answered.";
  fill(
    "#heartbeat",
    heartbeat
      ? [`Its URL is fetched every ${heartbeat.interval_s} s. ${answered} `, heartbeat.failing && pill("bad", "failing")]
      : el("span.dim", null, "None, so nobody is told if the gateway dies. Give [heartbeat] a url of a service that complains when it is no longer fetched."),
  );
}

$("#test").addEventListener("click", () => {
  const say = (tone, text) => fill("#outcome", el(`span.${tone}`, null, text));
  say("dim", "Sending…");
  api("/api/notices/test", {}).then(() => say("good", "The test notice was taken."), (error) => say("bad", `${sentence(error.message)}.`));
});
