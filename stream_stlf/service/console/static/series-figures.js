// A series' forecast in figures: the tiles at the top, each day's extremes, and the table of hours.

import { byId, element, numberCell, update } from "./dom.js";
import { limitInWords, limitPassed, peakTone, percentOfLimit, readingTone } from "./limits.js";
import { HOUR, NEAR_HOURS, UNKNOWN, ago, amount, chance, energyUnit } from "./words.js";

const PASSED = { upper: "over limit", lower: "past low limit" };

export function showFigures(series, clock, scale) {
  update(byId("figures"), tiles(series, clock, scale));
  update(byId("days"), (series.forecast?.days ?? []).map((each) => day(each, series, clock, scale)));
  showHours(series, clock, scale);
}

function tiles(series, clock, scale) {
  const { latest, forecast, peak, unit } = series;
  const tile = (label, value, detail, tone = "") =>
    element(
      "div", { class: `tile ${tone}` },
      label, element("strong", {}, ...[value].flat()), element("small", {}, detail),
    );
  const load = (value) => amount(value, unit, scale);
  const when = latest ? `${ago(latest.time, series.daemon.now)} · ${clock.long(latest.time)}` : "No good one has come";
  const shown = [tile("Newest reading", latest ? load(latest.load) : UNKNOWN, when, readingTone(series))];
  if (!forecast) return shown;

  const [low, high] = ["0.05", "0.95"].map((level) => amount(forecast.quantiles[level][0], null, scale));
  const band = `90% band ${low} to ${high}`;
  const sinceItBegan = Date.parse(series.daemon.now) - Date.parse(forecast.time[0]);
  const first = sinceItBegan >= 0 && sinceItBegan < HOUR ? "Forecast, this hour" : "Forecast, next hour";
  shown.push(tile(first, load(forecast.load[0]), `${clock.hour(forecast.time[0])} · ${band}`));

  const label = `${peak.side === "lower" ? "Minimum" : "Peak"} in the next ${NEAR_HOURS} hours`;
  const share = peak.percent == null ? null : element("span", {}, ` ${percentOfLimit(peak.percent)} of limit`);
  const against = peak.side ? ` · ${limitInWords(peak.side, series)}` : "";
  return [...shown, tile(label, [load(peak.load), share], clock.long(peak.time) + against, peakTone(series))];
}

function day({ peak, peak_time: peakTime, minimum, minimum_time: minimumTime, energy }, series, clock, scale) {
  const line = (label, value, time) => {
    const passed = limitPassed(value, series);
    const figure = element("strong", { class: passed && "danger" }, amount(value, null, scale));
    const warning = passed && element("small", { class: "danger" }, PASSED[passed]);
    return element("div", {}, `${label} `, figure, ` at ${clock.bare(time)} `, warning);
  };
  return element(
    "div", {},
    element("h3", {}, clock.day(peakTime)),
    line("Peak", peak, peakTime),
    line("Min.", minimum, minimumTime),
    element("div", {}, `Energy ${amount(energy, energyUnit(series.unit))}`),
  );
}

function showHours({ forecast, unit }, clock, scale) {
  const sides = [["above_limit", "Above limit"], ["below_limit", "Below limit"]].filter(([side]) => forecast?.[side]);
  const headings = [unit ? `Forecast, ${unit}` : "Forecast", "90% band", ...sides.map(([, label]) => label)];
  const headingCells = headings.map((text) => element("th", { class: "number" }, text));
  update(byId("hourly-head"), [element("tr", {}, element("th", {}, "Hour starting"), ...headingCells)]);
  const rows = (forecast?.time ?? []).map((time, at) => {
    const [load, low, high] = [forecast.load, forecast.quantiles["0.05"], forecast.quantiles["0.95"]].map((values) =>
      amount(values[at], null, scale),
    );
    const chances = sides.map(([side]) => forecast[side][at]);
    return element(
      "tr", {},
      element("td", {}, clock.long(time)), numberCell(load), numberCell(`${low} to ${high}`),
      ...chances.map((probability) => numberCell(chance(probability), probability >= 0.5 ? "danger" : "")),
    );
  });
  update(byId("hourly"), rows);
}
