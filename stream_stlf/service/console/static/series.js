// The page of one series.

import { recall, recallOneOf, remember } from "./choices.js";
import { byId, element, setText, showText, update } from "./dom.js";
import { alarmOf } from "./limits.js";
import { keepLive } from "./live.js";
import { LOAD_CHART, drawLoad } from "./load-chart.js";
import { viewsOf } from "./load-views.js";
import { forgetZoom } from "./plot.js";
import { showConcerns } from "./series-concerns.js";
import { showFigures } from "./series-figures.js";
import { showRecord } from "./series-record.js";
import { showWhy } from "./why.js";
import { CONCERNS, clockOf } from "./words.js";

const name = recall("name");
if (!name) location.replace("./");
const address = () => `api/series?${new URLSearchParams({ name, horizon: byId("horizon").value })}`;

document.title = `${name} · stream-stlf`;
setText("name", name);
const refresh = keepLive(address, draw);
byId("horizon").addEventListener("change", refresh);
for (const choice of ["view", "past"]) {
  byId(choice).addEventListener("change", () => {
    remember({ [choice]: byId(choice).value });
    forgetZoom(LOAD_CHART);
    refresh();
  });
}

function draw(series) {
  byId("unknown").hidden = series !== null;
  byId("series").hidden = series === null;
  if (series === null) return setText("facts", "");

  const clock = clockOf(series.timezone);
  const loads = [...series.recent.load.slice(-48), ...(series.forecast?.load ?? [series.latest?.load ?? 0])];
  const scale = Math.max(...loads.map(Math.abs));
  const issued = series.forecast ? `Forecast issued ${clock.dated(series.forecast.issued)} · ` : "";
  setText("facts", `${issued}Times are in ${clock.zone}`);

  showConcerns(series, clock);
  showFigures(series, clock, scale);
  const view = showLoad(series, clock, scale);
  showWhy(series, view === "week", clock, scale);
  showRecord(series, clock, scale);
  showLinks(series);
  return CONCERNS[alarmOf(series)]?.label;
}

/** Returns the name of the view that it has drawn. */
function showLoad(series, clock, scale) {
  const views = viewsOf(series);
  const chosen = recallOneOf("view", Object.keys(views));
  const pasts = [...byId("past").options].map((option) => option.value);
  const pastHours = recallOneOf("past", [String(views[chosen].pastHours), ...pasts]);
  update(byId("view"), Object.entries(views).map(([value, { label }]) => element("option", { value }, label)));
  byId("view-choice").hidden = Object.keys(views).length === 1;
  // Only on a change, or a list that is open would jump.
  if (byId("view").value !== chosen) byId("view").value = chosen;
  if (byId("past").value !== pastHours) byId("past").value = pastHours;

  setText("load-title", series.unit ? `Load and forecast, ${series.unit}` : "Load and forecast");
  showText("steps-problem", series.subhourly?.problem && `No steps are forecast: ${series.subhourly.problem}.`);
  drawLoad(series, views[chosen], Number(pastHours), clock, scale);
  return chosen;
}

function showLinks({ forecast, subhourly }) {
  const csv = `api/forecast.csv?${new URLSearchParams({ name })}`;
  Object.assign(byId("csv"), { href: csv, hidden: !forecast });
  Object.assign(byId("steps-csv"), { href: `${csv}&steps=true`, hidden: !subhourly?.forecast });
  byId("json").href = address();
}
