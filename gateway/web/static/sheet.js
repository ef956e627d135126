import { $, api, el, fill, number } from "./common.js";

const PAGE = 90;
const PIECE = 18;
const query = Object.fromEntries(new URLSearchParams(location.search));
const first = Number(query.offset) || 0;

const label = ({ charger, connector, url, qr }, site) =>
  el(
    "li",
    null,
    el("p", null, site),
    el("h2", null, `${charger} · ${connector}`),
    el("a", { href: url }, el("img", { src: qr, alt: `The driver's page of ${charger}/${connector}` })),
    el("p", null, "Scan to say when you leave"),
    el("p", { lang: "el" }, "Σαρώστε και πείτε πότε φεύγετε"),
  );

async function load() {
  $("#labels").replaceChildren();
  $("#print").disabled = true;
  let offset = first, page;
  do {
    page = await api(`/api/links?${new URLSearchParams({ ...query, offset, limit: PIECE })}`);
    $("#labels").append(...page.links.map((link) => label(link, page.site)));
    offset += page.links.length;
  } while (offset < Math.min(page.total, first + PAGE) && page.links.length);
  const turn = (to, text) => [" · ", el("a", { href: `?${new URLSearchParams({ ...query, offset: to })}` }, text)];
  fill(
    "#count",
    offset > first ? `${number(first + 1)}–${number(offset)} of ${number(page.total)}` : "No connector matches.",
    first > 0 && turn(Math.max(first - PAGE, 0), "Previous"),
    offset < page.total && turn(offset, "Next"),
  );
  $("#unreachable").hidden = page.reachable;
  $("#print").disabled = false;
}

const complain = (error) => fill("#count", el("span.bad", null, `That failed: ${error.message}.`));

for (const name of ["search", "supply"]) $(`[name=${name}]`).value = query[name] ?? "";
$("#print").addEventListener("click", () => print());
$("#renew").addEventListener("click", () => {
  if (confirm("Renew every link of the site? All printed codes stop working.")) api("/api/links/renew", {}).then(load).catch(complain);
});
load().catch(complain);
