// An explanation in sentences and figures.

import { byId, element, numberCell, setText, update } from "./dom.js";
import { limitInWords, limitPassed } from "./limits.js";
import { WEATHER, amount, roundsToZero, signed } from "./words.js";

export const PARTS = {
  usual: { label: "Usual load", meaning: "for this weekday and hour, in recent weeks' weather" },
  recent: { label: "Recent departure", meaning: "how the load has lately run against that" },
  calendar: { label: "Calendar", meaning: "holidays, and the days around them" },
  ...WEATHER,
  adjustment: { label: "Adjustment", meaning: "for outages and bounds" },
};
export const SOURCES = { solar: "Solar", wind: "Wind" };

// The hours that can be explained in figures, and where each is among the loads.
const HOURS = {
  peak: { label: "the peak", find: (load) => load.indexOf(Math.max(...load)) },
  minimum: { label: "the minimum", find: (load) => load.indexOf(Math.min(...load)) },
  next: { label: "the first forecast", find: () => 0 },
};
const inAList = new Intl.ListFormat("en-GB");

export function changeInWords(degrees) {
  return degrees === 0 ? "As forecast" : `${Math.abs(degrees)} °C ${degrees > 0 ? "warmer" : "colder"}`;
}

/** The sentence and the table of the chosen hour. Returns that hour's index. */
export function showLedger(actual, whatIf, series, clock, scale) {
  const select = byId("why-hour");
  if (select.length === 0) {
    select.append(...Object.entries(HOURS).map(([value, { label }]) => element("option", { value }, label)));
    if (series.peak?.side === "lower") select.value = "minimum";
  }
  const { label, find } = HOURS[select.value];
  const hour = find(actual.load);
  setText("why-sentence", sentence(label, actual, hour, clock, scale));

  const columns = [actual, whatIf].filter(Boolean);
  const headings = [actual.unit ?? "", ...(whatIf ? [`If ${changeInWords(whatIf.temperature_change)}`] : [])];
  const toned = (text, column) => numberCell(text, column ? "supposed" : "");
  const row = ({ label: name, meaning }, write) =>
    element(
      "tr", {},
      element("td", {}, name, meaning && element("small", {}, meaning)), ...columns.map(write).map(toned),
    );
  const cells = headings.map((text, column) => element("th", { class: `number ${column ? "supposed" : ""}` }, text));
  update(byId("ledger-head"), [element("tr", {}, element("th", {}, clock.long(actual.time[hour])), ...cells)]);
  update(byId("ledger"), [
    ...Object.keys(actual.parts).map((part) =>
      row(PARTS[part], ({ parts }) => (part === "usual" ? amount : signed)(parts[part][hour], null, scale)),
    ),
    row({ label: "Load" }, ({ load }) => amount(load[hour], null, scale)),
  ]);
  return hour;
}

function sentence(label, { time, load, parts, unit }, hour, clock, scale) {
  const { usual, ...departures } = parts;
  const causes = Object.entries(departures)
    .map(([part, values]) => ({ name: PARTS[part].label.toLowerCase(), size: values[hour] }))
    .filter(({ size }) => !roundsToZero(size, scale))
    .sort((one, other) => Math.abs(other.size) - Math.abs(one.size))
    .map(({ name, size }) => `${name} ${size > 0 ? "adds" : "takes off"} ${amount(Math.abs(size), null, scale)}`);
  const opening = `${label} is ${amount(load[hour], unit, scale)}, on ${clock.long(time[hour])}`;
  const because = causes.length
    ? `The usual load then is ${amount(usual[hour], unit, scale)}: ${inAList.format(causes)}.`
    : "That is the usual load then.";
  return `${opening[0].toUpperCase()}${opening.slice(1)}. ${because}`;
}

export function showHypothesis(actual, whatIf, series, clock, scale) {
  byId("hypothesis").hidden = !whatIf;
  if (!whatIf) return update(byId("hypothesis"), []);
  const { label, find } = HOURS[series.peak?.side === "lower" ? "minimum" : "peak"];
  const hour = find(whatIf.load);
  const passed = limitPassed(whatIf.load[hour], series);
  const outcome =
    `If it were ${changeInWords(whatIf.temperature_change)}, ${label} would be ` +
    `${amount(whatIf.load[hour], actual.unit, scale)} on ${clock.long(whatIf.time[hour])}, ` +
    `instead of ${amount(actual.load[find(actual.load)], actual.unit, scale)}.` +
    (passed ? ` That is past the ${limitInWords(passed, series)}.` : "");
  update(byId("hypothesis"), [
    element("strong", {}, "Hypothetical"),
    element("span", {}, ` ${outcome} `),
    element("small", {}, "This shows on this card only. Nothing stored or published changes."),
  ]);
}

/** Returns whether there is any. */
export function showGeneration({ generation, time, unit }, clock, scale) {
  const said = Object.entries(generation).map(([source, values]) => {
    const hour = HOURS.peak.find(values);
    return `${SOURCES[source]} reaches about ${amount(values[hour], unit, 10 * scale)} on ${clock.long(time[hour])}.`;
  });
  setText("generation-sentence", said.join(" "));
  byId("generation").hidden = said.length === 0;
  return said.length > 0;
}
