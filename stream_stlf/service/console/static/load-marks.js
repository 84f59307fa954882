// What is marked on the main chart: now, and in words the outages, regimes and doubtful hours.

import { byId } from "./dom.js";
import { addUpright, faded, font, plain, rem, rule, stroke } from "./plot.js";

const FAULTS = { gap: "No readings", partial: "Readings missing", spike: "Spike", zero: "False zero", stuck: "Stuck" };
const MOMENTS = ["switching", "level", "unit"]; // drawn as a line at their start, since the load goes on
const LABEL_ROWS = 3;
// Sizes of a label, in rem.
const LETTER_WIDTH = 0.45;
const ROW_HEIGHT = 1.2;

const wallTime = (text) => Date.parse(`${text.replace(" ", "T")}${text.includes(" ") ? "" : "T00:00"}Z`);

/** `range` has the two ends of the time axis as it is shown, on the series' clock. */
export function addMarks(layout, series, range, step, clock) {
  const [left, right] = range.map(wallTime);
  const place = (x) => (wallTime(x) - left) / (right - left); // from 0 to 1 while in sight
  const label = labeller(layout);

  const now = clock.wall(series.daemon.now);
  if (place(now) >= 0 && place(now) <= 1) {
    addUpright(layout, rule(now, stroke("text", 1)));
    label(`Now ${clock.bare(series.daemon.now)}`, place(now), "text");
  }

  // A value is drawn at its step's start, so a span's edges lie half a step earlier.
  const edge = (time) => clock.wall(Date.parse(time) - step / 2);
  for (const span of marksOf(series)) {
    const isMoment = MOMENTS.includes(span.kind);
    const x0 = edge(span.time);
    const x1 = isMoment ? x0 : span.until ? edge(span.until) : range[1];
    if (place(x1) < 0 || place(x0) > 1) continue;
    const shaded = { type: "rect", x0, x1, line: { width: 0 }, fillcolor: faded("warning", 0.12), layer: "below" };
    addUpright(layout, isMoment ? rule(x0, stroke("warning", 1.2, "dot")) : shaded);
    label(span.label, Math.max(place(x0), 0), "warning");
  }
}

/** The events, regimes and doubtful hours, but for what was detected within hours that already have a name. */
function marksOf({ spans, events }) {
  const faults = events.filter(({ kind }) => kind in FAULTS).map((fault) => ({ ...fault, label: FAULTS[fault.kind] }));
  const told = spans.filter(({ source }) => source === "operator");
  const detected = spans.filter(({ source }) => source === "detected");
  const covers = (outer, inner) =>
    !MOMENTS.includes(outer.kind) &&
    outer.time <= inner.time &&
    (outer.until == null || (inner.until != null && inner.until <= outer.until));
  const beyond = (named, marks) => marks.filter((mark) => !named.some((outer) => covers(outer, mark)));
  return [...told, ...beyond(told, detected), ...beyond(spans, faults)];
}

/** Gives a function that writes along the chart's top, in the first row with room. Zooming in makes more room. */
function labeller(layout) {
  const chartWidth = byId("load-chart").clientWidth - rem(3); // less its axis
  const rows = Array.from({ length: LABEL_ROWS }, () => []);
  return (text, at, tone) => {
    const width = rem(LETTER_WIDTH * (text.length + 1)) / chartWidth;
    const fits = at + width <= 1;
    const [from, to] = fits ? [at, at + width] : [at - width, at];
    const row = rows.findIndex((taken) => taken.every(([start, end]) => to <= start || from >= end));
    if (row < 0) return;
    rows[row].push([from, to]);
    layout.annotations.push({
      text: plain(text), font: font(tone), showarrow: false, bgcolor: faded("card", 0.7), borderpad: 1,
      xref: "paper", x: at, xanchor: fits ? "left" : "right", xshift: fits ? 2 : -2,
      yref: "paper", y: 1, yanchor: "top", yshift: -rem(ROW_HEIGHT * row),
    });
  };
}
