// What all charts share: their look, strips under a main panel, and a zoom that lasts through updates.

import { byId, element } from "./dom.js";
import { HOUR, amount } from "./words.js";

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const faded = (name, opacity) => colour(name) + Math.round(255 * opacity).toString(16).padStart(2, "0");

/** Pixels. A chart's sizes follow the page's text, which grows on a wall display. */
export const rem = (size) => size * parseFloat(getComputedStyle(document.documentElement).fontSize);
export const stroke = (name, width, dash) => ({ color: colour(name), width: rem(width / 15), dash });
export const font = (name) => ({ color: colour(name), size: rem(0.8) });

/** Plotly reads markup in its labels, so any text from the daemon goes through this. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Heights, in rem.
const LEGEND = 2.2;
const TIME_AXIS = 2.7;
const STRIP = 2.3;
const STRIP_TITLE = 1.7;

export function baseLayout() {
  const axis = {
    gridcolor: faded("line", 0.8), zerolinecolor: colour("muted"), automargin: true, ticklabelstandoff: 4,
  };
  return {
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { ...font("muted"), family: getComputedStyle(document.body).fontFamily },
    height: rem(15.5),
    margin: { l: 8, r: 8, t: 8, b: 8 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: font("text"), namelength: -1 },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
    xaxis: { ...axis, tickangle: 0, spikecolor: colour("muted"), spikethickness: -2 },
    yaxis: { ...axis, fixedrange: true, exponentformat: "none", separatethousands: true },
    shapes: [],
    annotations: [],
  };
}

export function timeLayout() {
  const layout = baseLayout();
  Object.assign(layout.xaxis, {
    type: "date",
    hoverformat: "%a %-d %b %H:%M",
    tickformatstops: [
      { dtickrange: [null, 23 * HOUR], value: "%H:%M\n%a %-d %b" },
      { dtickrange: [23 * HOUR, null], value: "%a\n%-d %b" },
    ],
  });
  return layout;
}

/**
 * Lay `strips` out under a main panel that is `mainHeight` rem high, and return their traces. They share its time
 * axis, which stays beside the main panel so that a screen too short for all the strips still shows it.
 * Each strip has a `title`, its `traces`, and in `axis` the settings of its own y axis.
 */
export function stack(layout, mainHeight, strips) {
  const whole = mainHeight + (strips.length && TIME_AXIS + strips.length * (STRIP + STRIP_TITLE));
  const traces = strips.flatMap(({ title, traces: own, axis }, index) => {
    const number = index + 2;
    const bottom = (strips.length - 1 - index) * (STRIP + STRIP_TITLE);
    const domain = [bottom / whole, (bottom + STRIP) / whole];
    layout[`yaxis${number}`] = { ...layout.yaxis, ...axis, domain };
    layout.annotations.push({
      text: title, font: font("text"), showarrow: false, bgcolor: faded("card", 0.8), borderpad: 1,
      xref: "paper", x: 0, xanchor: "left", yref: "paper", y: domain[1], yanchor: "bottom",
    });
    return own.map((trace) => ({ ...trace, yaxis: `y${number}`, showlegend: false }));
  });
  const height = rem(LEGEND + whole + (strips.length ? 0 : TIME_AXIS));
  layout.yaxis.domain = [1 - mainHeight / whole, 1];
  Object.assign(layout, { height, barmode: "overlay", hoversubplots: "axis" });
  return traces;
}

/** The y axis of a strip, which has room to name only its ends. */
export function endsAxis(low, high, write) {
  const room = 0.08 * (high - low) || 1;
  return { range: [low - room, high + room], tickvals: [low, high], ticktext: [low, high].map(write) };
}

/** Draws loads over time, in the zone of `clock` and with the decimals that suit `scale`. */
export function penFor(clock, scale) {
  const write = (value) => amount(value, null, scale);
  const line = (name, times, values, look) => ({
    name, x: times.map(clock.wall), y: values, mode: "lines", text: values.map(write), hovertemplate: "%{text}",
    ...look,
  });
  return {
    write,
    line,
    forecast: ({ time, load }) => line("Forecast", time, load, { line: stroke("forecast", 2.2), legendrank: 2 }),
    actual(times, load) {
      // A reading between two gaps has no line to be part of.
      const size = load.map((_, at) => (load[at - 1] == null && load[at + 1] == null ? rem(0.35) : 0));
      const marker = { size, opacity: 1, line: { width: 0 } };
      return line("Actual", times, load, { mode: "lines+markers", line: stroke("text", 1.7), marker, legendrank: 1 });
    },
    band({ time, quantiles }, from, to) {
      const [lower, upper] = [quantiles[from], quantiles[to]];
      const edge = { x: time.map(clock.wall), mode: "lines", line: { width: 0 } };
      return [
        { ...edge, y: lower, showlegend: false, hoverinfo: "skip" },
        {
          ...edge, name: `${Math.round(100 * (to - from))}% band`, y: upper, legendrank: 3,
          fill: "tonexty", fillcolor: faded("forecast", to > 0.9 ? 0.2 : 0.32),
          text: upper.map((value, at) => `${write(lower[at])} to ${write(value)}`), hovertemplate: "%{text}",
        },
      ];
    },
  };
}

/** Add a shape from top to bottom of a chart that has been stacked. It leaves the time axis' labels free. */
export function addUpright(layout, shape) {
  const heights = [layout.yaxis.domain, ...(layout.yaxis2 ? [[0, layout.yaxis2.domain[1]]] : [])];
  layout.shapes.push(...heights.map(([y0, y1]) => ({ ...shape, yref: "paper", y0, y1 })));
}

export const rule = (x, line) => ({ type: "line", x0: x, x1: x, line });

const drawn = new Map();
const zooms = new Map(); // ours to keep: Plotly forgets a zoom once the chart's own range moves on

/** The two ends of the time axis, while the user has zoomed in. */
export const zoomOf = (id) => zooms.get(id);
export const forgetZoom = (id) => zooms.delete(id);

/** `redraw`, if given, is called after a zoom. */
export function plot(id, traces, layout, redraw) {
  const chart = byId(id);
  const fingerprint = JSON.stringify([traces, layout, zooms.get(id), chart.clientWidth]);
  if (drawn.get(id)?.fingerprint === fingerprint) return;
  const isNew = !drawn.has(id);
  drawn.set(id, { fingerprint, redraw: redraw ?? (() => plot(id, traces, layout)) });
  if (isNew) chart.replaceChildren();
  chart.style.height = `${layout.height}px`;

  const shown = structuredClone({ ...layout, height: undefined, legend: { ...layout.legend, uirevision: "kept" } });
  if (zooms.has(id)) shown.xaxis.range = [...zooms.get(id)];
  // By its uid, a trace that was switched in the legend stays so when others come and go.
  const known = traces.map((trace, index) => ({ ...trace, uid: trace.name?.replace(/\W/g, "") ?? `edge${index}` }));
  Plotly.react(chart, known, shown, { displayModeBar: false, responsive: true, showTips: false, doubleClick: false });
  if (!isNew) return;
  chart.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) zoom(id, [...chart.layout.xaxis.range]);
  });
  chart.on("plotly_doubleclick", () => zoom(id, null));
}

function zoom(id, range) {
  if (range) zooms.set(id, range);
  else zooms.delete(id);
  setTimeout(() => drawn.get(id)?.redraw()); // once Plotly has finished with the gesture
}

export function blank(id, reason) {
  if (drawn.delete(id)) Plotly.purge(id);
  byId(id).style.height = "";
  byId(id).replaceChildren(element("p", { class: "blank" }, reason));
}
