// An explanation in sentences and figures.

import { byId, element, numberCell, setText, update } from "./dom.js";
import { limitInWords, limitPassed } from "./limits.js";
import { WEATHER, amount, lengthInWords, roundsToZero, signed } from "./words.js";

export const PARTS = {
  usual: { label: "Usual load", meaning: "for this weekday, in the usual weather" },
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
  first: { label: "the first hour", find: () => 0 },
};
const NAMED_CAUSES = 3; // in the sentence. The table has all.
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
    .sort((one, other) => Math.abs(other.size) - Math.abs(one.size));
  const rest = { name: "the rest", size: causes.slice(NAMED_CAUSES).reduce((sum, { size }) => sum + size, 0) };
  const said = [...causes.slice(0, NAMED_CAUSES), rest]
    .filter(({ size }) => !roundsToZero(size, scale))
    .map(({ name, size }) => `${name} ${size > 0 ? "adds" : "takes off"} ${amount(Math.abs(size), null, scale)}`);
  const because = said.length
    ? `The usual load then is ${amount(usual[hour], unit, scale)}: ${inAList.format(said)}.`
    : "That is the usual load then.";
  const what = `${label} is ${amount(load[hour], unit, scale)}, on ${clock.long(time[hour])}`;
  return `In the next ${lengthInWords(load.length)} ${what}. ${because}`;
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
