// The main chart: the load as read, the forecast and the limits, with the chances and the weather beneath.

import { alarmOf } from "./limits.js";
import { addMarks } from "./load-marks.js";
import { blank, colour, endsAxis, font, penFor, plot, rem, stack, stroke, timeLayout, zoomOf } from "./plot.js";
import { HOUR, NEGLIGIBLE_CHANCE, WEATHER, amount, chance } from "./words.js";

export const LOAD_CHART = "load-chart";
const MAIN_HEIGHT = 18;
const LEAST_PAST = 6 * HOUR; // of a new series, which has none to show
const DISTANT_LIMIT = 4; // times the load. A limit further off would flatten the curve.

/** `view` has the `forecast` to draw, which may be null, its `step`, and the load `read` before it. */
export function drawLoad(series, view, pastHours, clock, scale) {
  const { forecast, step } = view;
  const { latest } = series;
  const origin = Date.parse(forecast?.origin ?? view.read.time.at(-1) ?? latest?.time);
  if (Number.isNaN(origin)) return blank(LOAD_CHART, "No good reading has come yet.");
  const firstRead = view.read.time.find((_, at) => view.read.load[at] != null) ?? series.readings.time[0] ?? origin;
  const start = Math.max(origin + step - pastHours * HOUR, Math.min(new Date(firstRead), origin - LEAST_PAST));
  const end = Math.max(new Date(forecast?.time.at(-1) ?? origin), Date.parse(series.last_reading) + HOUR);

  const pen = penFor(clock, scale);
  const layout = timeLayout();
  layout.xaxis.range = [start, end].map(clock.wall);
  const read = between(view.read.time, view.read.load, start, end);
  const traces = [
    ...(forecast ? [...pen.band(forecast, 0.05, 0.95), ...pen.band(forecast, 0.3, 0.7), pen.forecast(forecast)] : []),
    pen.actual(read.time, read.values),
    ...limitLines(series, layout.xaxis.range, scale),
    ...openHour(series.readings, pen),
    ...(latest && Date.parse(latest.time) >= start ? [newestReading(series, pen)] : []),
  ];
  const strips = [...riskStrip(forecast, step, clock), ...weatherStrips(series.weather, start, end, clock)];
  traces.push(...stack(layout, MAIN_HEIGHT, strips));
  addMarks(layout, series, zoomOf(LOAD_CHART) ?? layout.xaxis.range, step, clock);
  plot(LOAD_CHART, traces, layout, () => drawLoad(series, view, pastHours, clock, scale));
}

function between(times, values, start, end) {
  const inside = times.map((time) => Date.parse(time) >= start && Date.parse(time) <= end);
  return { time: times.filter((_, at) => inside[at]), values: values.filter((_, at) => inside[at]) };
}

function limitLines(series, range, scale) {
  const reach = Math.max(DISTANT_LIMIT * scale, Math.abs(series.latest?.load ?? 0));
  const limits = [["Upper limit", series.upper_limit], ["Lower limit", series.lower_limit]];
  return limits.filter(([, limit]) => limit != null).map(([name, limit]) => ({
    name: `${name} ${amount(limit)}`, x: [...range], y: [limit, limit], mode: "lines", hoverinfo: "skip",
    line: stroke("danger", 1.3, "dash"), legendrank: 9, visible: Math.abs(limit) > reach ? "legendonly" : true,
  }));
}

function openHour(readings, pen) {
  const { time, values } = between(readings.time, readings.load, Date.parse(readings.open_from) || 0, Infinity);
  if (time.length === 0) return [];
  const look = { mode: "lines+markers", line: stroke("text", 1, "dot"), marker: { size: rem(0.33) }, legendrank: 4 };
  return [pen.line("Open hour", time, values, look)];
}

/** A ring. Beyond a limit it is a red triangle, with its value. */
function newestReading(series, pen) {
  const { time, load } = series.latest;
  const alarm = alarmOf(series);
  const ring = { symbol: "circle-open", size: rem(0.7), color: colour("text"), line: stroke("text", 1.5) };
  const symbol = alarm === "above_limit_now" ? "triangle-up" : "triangle-down";
  return pen.line("Newest reading", [time], [load], {
    mode: alarm ? "markers+text" : "markers",
    marker: alarm ? { symbol, size: rem(1), color: colour("danger") } : ring,
    textposition: "middle left", textfont: { ...font("danger"), size: rem(1), weight: 700 },
    cliponaxis: false, legendrank: 5,
  });
}

// Plotly gives every bar a pixel, which would show a chance of next to nothing as a red line.
const isWorthABar = (probability) => Number(probability >= NEGLIGIBLE_CHANCE);

/** Each step's chance of passing a limit. That of the lower limit hangs down where there are both. */
function riskStrip(forecast, step, clock) {
  const sides = ["above", "below"].filter((side) => forecast?.[`${side}_limit`]);
  if (sides.length === 0) return [];
  const both = sides.length === 2;
  const traces = sides.map((side, index) => ({
    type: "bar", name: `Chance ${side} limit`, x: forecast.time.map(clock.wall), width: 0.8 * step,
    y: forecast[`${side}_limit`].map((probability) => (index ? -probability : probability)),
    marker: { color: colour("danger"), line: { width: 0 }, opacity: forecast[`${side}_limit`].map(isWorthABar) },
    customdata: forecast[`${side}_limit`].map(chance), hovertemplate: "%{customdata}",
  }));
  const title = both ? "Chance above ↑ or below ↓ limit" : traces[0].name;
  return [{ title, traces, axis: endsAxis(both ? -1 : 0, 1, (end) => (end ? "100%" : "0%")) }];
}

function weatherStrips({ time, observed, forecast }, start, end, clock) {
  return Object.entries(WEATHER).flatMap(([variable, { label, unit }]) => {
    const line = (values, name, look) => {
      const shown = between(time, values ?? [], start, end);
      const hovertemplate = `%{y:.1f} ${unit}`;
      return { name, x: shown.time.map(clock.wall), y: shown.values, mode: "lines", line: look, hovertemplate };
    };
    // A forecast is of interest only where nothing was observed.
    const unobserved = forecast[variable]?.map((value, at) => (observed[variable]?.[at] == null ? value : null));
    const traces = [
      line(observed[variable], label, stroke("muted", 1.4)),
      line(unobserved, `${label} forecast`, stroke("forecast", 1.4, "dot")),
    ].filter(({ y }) => y.some((value) => value != null));
    const values = traces.flatMap(({ y }) => y.filter((value) => value != null));
    if (values.length === 0) return [];
    const axis = endsAxis(Math.floor(Math.min(...values)), Math.ceil(Math.max(...values)), String);
    return [{ title: `${label}, ${unit}`, traces, axis: { ...axis, zeroline: false } }];
  });
}
