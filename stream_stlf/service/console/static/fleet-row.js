// One series in the fleet's table.

import { badge, element, seriesLink } from "./dom.js";
import { alarmOf, limitInWords, limitPassed, peakTone, percentOfLimit, readingTone } from "./limits.js";
import { CONCERNS, HOUR, UNKNOWN, ago, amount, chance, clockOf, isOver } from "./words.js";

export function row(series, now) {
  const { load, unit, latest } = series;
  const clock = clockOf(series.timezone);
  const scale = Math.max(...(load.length ? load : [latest?.load ?? 0]).map(Math.abs));
  const firstHour = load.length ? [amount(load[0], unit, scale), clock.short(Date.parse(series.origin) + HOUR)] : [];
  const newest = latest ? [amount(latest.load, unit, scale), ago(latest.time, now)] : [];
  const tone = CONCERNS[series.concerns[0]]?.tone;
  return element(
    "tr",
    { class: tone === "quiet" ? null : tone },
    element("td", {}, seriesLink(series.series)),
    element("td", {}, ...state(series, clock, now)),
    figure("Newest reading", newest, readingTone(series)),
    figure("Forecast", firstHour),
    element("td", {}, load.length ? sparkline(series) : null),
    peakCell(series, clock, scale),
  );
}

function figure(label, [text = UNKNOWN, detail = ""], tone = "") {
  return element("td", { class: `number ${tone}`, "data-label": label }, text, element("small", {}, detail));
}

function state(series, clock, now) {
  const { concerns, risks } = series;
  const over = isOver(series.origin, now) ? [badge("quiet", "Old data")] : [];
  if (concerns.length + over.length === 0) return [element("span", { class: "muted" }, "OK")];
  const badges = concerns.map((concern) => {
    const { label, tone } = CONCERNS[concern];
    return badge(tone, risks[concern] ? `${label} ${chance(risks[concern].probability)}` : label);
  });
  return [...over, ...badges, element("small", {}, firstConcernInWords(series, clock))];
}

function firstConcernInWords(series, clock) {
  const { latest, unit } = series;
  if (alarmOf(series)) return `Past the ${limitInWords(limitPassed(latest.load, series), series)}`;
  const risk = series.risks[series.concerns[0]];
  if (risk) return `From ${clock.short(risk.first_time)}, limit ${amount(risk.limit, unit)}`;
  return series.advice[0]?.why;
}

/** The coming load that is nearest to a limit. For a lower limit that is the minimum. */
function peakCell(series, clock, scale) {
  const { peak } = series;
  if (!peak) return figure("Coming peak", []);
  const load = (peak.side === "lower" ? "Minimum " : "") + amount(peak.load, series.unit, scale);
  if (peak.percent == null) return figure("Coming peak", [load, clock.short(peak.time)], peakTone(series));
  const fill = element("span", { style: `width: ${Math.min(Math.max(peak.percent, 0), 100).toFixed(0)}%` });
  const gauge = element("span", { class: "gauge", "aria-hidden": true }, fill);
  const share = element("span", {}, gauge, `${percentOfLimit(peak.percent)} of limit`);
  return figure("Coming peak", [share, `${load} · ${clock.short(peak.time)}`], peakTone(series));
}

/** A limit is drawn only when it is at risk: a distant one would flatten the curve. */
function sparkline({ load, risks, concerns }) {
  const limits = concerns.filter((concern) => risks[concern]).map((concern) => risks[concern].limit);
  const low = Math.min(...load, ...limits);
  const span = Math.max(...load, ...limits) - low || 1;
  const y = (value) => (33 - (30 * (value - low)) / span).toFixed(1);
  const points = load.map((value, step) => `${((160 * step) / (load.length - 1)).toFixed(1)},${y(value)}`);
  return element(
    "svg",
    { class: "spark", viewBox: "0 0 160 36", preserveAspectRatio: "none", "aria-hidden": true },
    ...limits.map((limit) => element("line", { x1: 0, x2: 160, y1: y(limit), y2: y(limit) })),
    element("polyline", { points: points.join(" ") }),
  );
}
