// The fleet page. The daemon searches, sorts and pages, so the page stays small however large the fleet.

import { recall, recallOneOf, remember } from "./choices.js";
import { byId, element, setText, update } from "./dom.js";
import { showDiagnostics } from "./fleet-diagnostics.js";
import { row } from "./fleet-row.js";
import { keepLive } from "./live.js";
import { CONCERNS, HOUR, count, counted } from "./words.js";

const PAGE = 50;
const SHOWN_ONLY_IF_ANY = ["below_limit_now", "below_limit", "warming_up"];
const SORT_BUTTONS = [...document.querySelectorAll("th button")];

const chosen = {
  search: recall("search") ?? "",
  concern: recallOneOf("concern", ["", ...Object.keys(CONCERNS)]),
  sort: recallOneOf("sort", ["concern", "peak", "name"]),
  offset: Math.max(parseInt(recall("offset"), 10) || 0, 0),
};
const refresh = keepLive(() => `api/fleet?${new URLSearchParams({ ...chosen, limit: PAGE })}`, draw);

byId("search").value = chosen.search;
byId("search").addEventListener("input", (event) => choose({ search: event.target.value, offset: 0 }));
byId("previous").addEventListener("click", () => choose({ offset: Math.max(chosen.offset - PAGE, 0) }));
byId("next").addEventListener("click", () => choose({ offset: chosen.offset + PAGE }));
byId("show-alarms").addEventListener("click", () => {
  byId("search").value = "";
  choose({ search: "", concern: "", sort: "concern", offset: 0 });
});
byId("tiles").addEventListener("click", (event) => {
  const tile = event.target.closest("button");
  if (tile) choose({ concern: tile.value, offset: 0 });
});
for (const button of SORT_BUTTONS) button.addEventListener("click", () => choose({ sort: button.value, offset: 0 }));

function choose(changes) {
  Object.assign(chosen, changes);
  remember(changes);
  refresh();
}

function draw(fleet) {
  byId("empty").hidden = fleet.total > 0;
  byId("overview").hidden = byId("fleet").hidden = fleet.total === 0;
  showDiagnostics(fleet);
  if (fleet.total === 0) showWelcome(fleet.daemon);
  else if (chosen.offset > 0 && fleet.series.length === 0) choose({ offset: 0 });
  else showFleet(fleet);
  return showAlarm(fleet.counts);
}

/** Of the whole fleet, so that no search, order or page can hide it. */
function showAlarm({ above_limit_now: above, below_limit_now: below }) {
  const said = (number, where) => number && `${counted(number, "series is", "series are")} ${where} limit now.`;
  setText("alarm-text", [said(above, "over the upper"), said(below, "past the lower")].filter(Boolean).join(" "));
  byId("alarm").hidden = !above && !below;
  byId("show-alarms").hidden = !chosen.search && !chosen.concern && chosen.sort === "concern" && !chosen.offset;
  return above ? CONCERNS.above_limit_now.label : below ? CONCERNS.below_limit_now.label : null;
}

function showFleet(fleet) {
  setText("headline", headline(fleet));
  update(byId("tiles"), tiles(fleet));
  update(byId("rows"), fleet.series.map((series) => row(series, Date.parse(fleet.daemon.now))));
  for (const button of SORT_BUTTONS) {
    button.parentElement.setAttribute("aria-sort", button.value === chosen.sort ? button.dataset.order : "none");
  }
  byId("no-match").hidden = fleet.matching > 0;

  const { offset, ...selection } = chosen;
  const last = offset + fleet.series.length;
  setText("extent", `${count(offset + 1)} to ${count(last)} of ${count(fleet.matching)}`);
  byId("previous").disabled = offset === 0;
  byId("next").disabled = last >= fleet.matching;
  byId("pager").hidden = fleet.matching <= PAGE;
  byId("csv").href = `api/fleet.csv?${new URLSearchParams(selection)}`;
  setText("csv", `Download ${count(fleet.matching)} series as CSV`);
}

function headline({ total, needing_attention: needing }) {
  if (needing === 0) return "Nothing needs attention";
  return `${count(needing)} of ${count(total)} series ${needing === 1 ? "needs" : "need"} attention`;
}

function tiles({ total, counts }) {
  const tile = (value, label, number, tone) =>
    element(
      "button",
      { class: `tile ${number ? tone : "quiet none"}`, value, "aria-pressed": chosen.concern === value },
      label,
      element("strong", {}, count(number)),
    );
  const shown = Object.entries(CONCERNS).filter(
    ([concern]) => counts[concern] || chosen.concern === concern || !SHOWN_ONLY_IF_ANY.includes(concern),
  );
  return [
    tile("", "All series", total, ""),
    ...shown.map(([concern, { label, tone }]) => tile(concern, label, counts[concern], tone === "quiet" ? "" : tone)),
  ];
}

function showWelcome({ broker, prefix, now }) {
  const lastHour = new Date((Math.floor(Date.parse(now) / HOUR) - 1) * HOUR).toISOString().replace(".000", "");
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const address = quoted(`${broker.replace(/\/$/, "")}/${prefix}/readings/north`);
  setText("first-reading", `mosquitto_pub -q 1 -L ${address} \\\n  -m '{"time": "${lastHour}", "load": 12.4}'`);
  setText("first-file", `stream-stlf replay your-export.csv --broker ${quoted(broker)}`);
}
