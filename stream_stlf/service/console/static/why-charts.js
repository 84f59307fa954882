// An explanation as charts: the forecast against the usual load, and under it a strip for each cause of the difference.

import { addUpright, colour, endsAxis, faded, penFor, plot, rem, rule, stack, stroke, timeLayout } from "./plot.js";
import { PARTS, SOURCES, changeInWords } from "./why-words.js";
import { HOUR, roundsToZero, signed } from "./words.js";

const MAIN_HEIGHT = 10;
const GENERATION_HEIGHT = 6;

/** `whatIf` may be null. `hour` is the index of the one that is explained in figures. */
export function drawParts(actual, whatIf, hour, clock, scale) {
  const pen = penFor(clock, scale);
  const layout = alignedLayout(actual.time, clock);
  const supposedLook = { line: stroke("supposed", 2, "dash") };
  const traces = [
    pen.line(PARTS.usual.label, actual.time, actual.parts.usual, { line: stroke("muted", 1.6, "dot") }),
    pen.forecast(actual),
  ];
  if (whatIf) {
    const name = `Hypothetical: ${changeInWords(whatIf.temperature_change)}`;
    traces.push(pen.line(name, whatIf.time, whatIf.load, supposedLook));
  }

  const valuesOf = (part) => [...actual.parts[part], ...(whatIf?.parts[part] ?? [])];
  const causes = Object.keys(actual.parts).filter(
    (part) => part !== "usual" && valuesOf(part).some((value) => !roundsToZero(value, scale)),
  );
  // One scale for all, so that the cause that matters most is the tallest.
  const all = causes.flatMap(valuesOf);
  const write = (value) => signed(value, null, scale);
  const axis = { ...endsAxis(Math.min(...all, 0), Math.max(...all, 0), write), showticklabels: false, showgrid: false };
  const strips = causes.map((part) => {
    const { label } = PARTS[part];
    const values = actual.parts[part];
    const bars = {
      type: "bar", name: label, x: actual.time.map(clock.wall), y: values, width: 0.8 * HOUR,
      marker: { color: values.map((value) => colour(value > 0 ? "adds" : "takes-off")), line: { width: 0 } },
      customdata: values.map(write), hovertemplate: "%{customdata}",
    };
    const moved = whatIf?.parts[part].some((value, at) => !roundsToZero(value - values[at], scale));
    const supposed = moved ? [pen.line(`${label}, hypothetical`, whatIf.time, whatIf.parts[part], supposedLook)] : [];
    const title = `${label}, ${write(Math.min(...values))} to ${write(Math.max(...values))}`;
    return { title, traces: [bars, ...supposed], axis };
  });
  traces.push(...stack(layout, MAIN_HEIGHT, strips));
  addUpright(layout, { ...rule(clock.wall(actual.time[hour]), stroke("muted", 1)), layer: "below" });
  plot("why-chart", traces, layout);
}

export function drawGeneration({ time, generation }, clock, scale) {
  const pen = penFor(clock, 10 * scale); // an estimate gets one figure fewer than a load
  const layout = alignedLayout(time, clock);
  const traces = Object.entries(generation).map(([source, values]) =>
    pen.line(`${SOURCES[source]}, estimated`, time, values, {
      line: stroke(source, 1.6, source === "wind" ? "dash" : "solid"), fill: "tozeroy", fillcolor: faded(source, 0.18),
    }),
  );
  stack(layout, GENERATION_HEIGHT, []);
  plot("generation-chart", traces, layout);
}

/** So that an hour is at the same place in both charts. */
function alignedLayout(time, clock) {
  const layout = timeLayout();
  layout.xaxis.range = [Date.parse(time[0]) - HOUR / 2, Date.parse(time.at(-1)) + HOUR / 2].map(clock.wall);
  layout.margin.l = rem(3.2);
  return layout;
}
