// How the series has fared: yesterday's forecast, the weights, the accuracy and the events.

import { byId, element, numberCell, setText, update } from "./dom.js";
import { firstHours } from "./load-views.js";
import { baseLayout, blank, colour, penFor, plot, timeLayout } from "./plot.js";
import { HOUR, NEAR_HOURS, amount, duration, percent, signed } from "./words.js";

const SCORED_HORIZONS = [1, 6, 24, 48, 72, 120, 168]; // as far as the series is forecast
const EVENTS = {
  gap: "No readings",
  partial: "Readings missing or bad",
  spike: "Spike screened out",
  zero: "False zero screened out",
  stuck: "Stuck value screened out",
  shift: "Level shift",
  outage: "Outage, from the operator",
  switching: "Switching, from the operator",
  exclude: "Excluded by the operator",
};
const REGIMES = ["dead", "unit", "sign"]; // their size is no load, so the daemon puts it in words

export function showRecord(series, clock, scale) {
  showYesterday(series, clock, scale);
  showWeights(series.weights_by_hour);
  showAccuracy(series);
  update(byId("events"), events(series, clock, scale));
}

function showYesterday({ yesterday, recent, forecast, unit }, clock, scale) {
  const now = forecast?.origin ?? recent.time.at(-1);
  const passed = yesterday?.time.filter((time) => time <= now).length;
  if (!passed) {
    setText("yesterday-note", "");
    return blank("yesterday-chart", "No forecast from a day ago is on record.");
  }
  const hours = firstHours(yesterday, passed);
  const actual = hours.time.map((time) => recent.load[recent.time.indexOf(time)] ?? null);
  const errors = actual.flatMap((value, at) => (value == null ? [] : [Math.abs(value - hours.load[at])]));
  const mean = errors.reduce((sum, error) => sum + error, 0) / errors.length;
  const made = `Made ${clock.short(Date.parse(yesterday.origin) + HOUR)}`;
  setText("yesterday-note", errors.length ? `${made} · mean error ${amount(mean, unit, 10 * mean)}` : made);
  const pen = penFor(clock, scale);
  const traces = [...pen.band(hours, 0.05, 0.95), pen.forecast(hours), pen.actual(hours.time, actual)];
  plot("yesterday-chart", traces, timeLayout());
}

function showWeights({ weights }) {
  const names = Object.keys(weights);
  if (names.length === 0) return blank("weights-chart", "No predictor has been fitted yet.");
  const colours = colour("predictors").split(/\s+/);
  const hours = Array.from({ length: 24 }, (_, hour) => `${String(hour).padStart(2, "0")}:00`);
  const traces = names.map((name, index) => ({
    type: "bar", name, x: hours, y: weights[name], hovertemplate: "%{y:.0%}",
    marker: { color: colours[index % colours.length], line: { color: colour("card"), width: 1 } },
  }));
  const layout = { ...baseLayout(), barmode: "stack", bargap: 0.1 };
  Object.assign(layout.xaxis, { type: "category", dtick: 6, showgrid: false, fixedrange: true });
  Object.assign(layout.yaxis, { range: [0, 1], tickformat: ".0%", dtick: 0.5 });
  plot("weights-chart", traces, layout);
}

function showAccuracy({ accuracy, unit }) {
  setText("drift", accuracy?.drift_score ? `Drift score ${accuracy.drift_score.toFixed(1)}, where 1 is usual` : "");
  const scale = 10 * Math.max(...(accuracy?.mae ?? []), 0); // an error needs one figure fewer than a load
  const furthest = accuracy?.horizon.length ?? NEAR_HOURS;
  const rows = SCORED_HORIZONS.filter((horizon) => horizon <= furthest).map((horizon) => {
    const score = (key) => accuracy?.[key][horizon - 1];
    const cells = [
      amount(score("mae"), unit, scale), signed(score("bias"), unit, scale),
      percent(score("coverage")), percent(score("skill")),
    ];
    return element("tr", {}, element("td", {}, `${horizon} h`), ...cells.map((text) => numberCell(text)));
  });
  update(byId("accuracy"), rows);
}

function events({ events: found, unit }, clock, scale) {
  if (found.length === 0) return [element("li", { class: "blank" }, "None found.")];
  return found.map((event) => {
    const when = element("span", { class: "muted" }, clock.dated(event.time));
    return element("li", {}, element("span", {}, eventInWords(event, unit, scale)), when);
  });
}

function eventInWords({ kind, time, until, size, description }, unit, scale) {
  const length = until && duration(Date.parse(until) - Date.parse(time));
  if (REGIMES.includes(kind)) return `For ${length}, ${description}`;
  const details = [];
  const write = kind === "shift" ? signed : amount;
  if (size != null) details.push(write(size, unit, Math.max(Math.abs(size), scale / 10)));
  if (until && kind !== "shift") details.push(length);
  if (!until && kind === "outage") details.push("end not known");
  return (EVENTS[kind] ?? kind) + (details.length ? ` (${details.join(", ")})` : "");
}
