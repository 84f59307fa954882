// The card that explains the forecast: its controls, and asking the daemon. A what-if shows on this card alone.

import { recall, remember } from "./choices.js";
import { byId, setText, showText } from "./dom.js";
import { request } from "./live.js";
import { drawGeneration, drawParts } from "./why-charts.js";
import { changeInWords, showGeneration, showHypothesis, showLedger } from "./why-words.js";
import { NEAR_HOURS } from "./words.js";

const SETTLING = 200; // ms without a move of the slider, before the daemon is asked

let page; // the series, and how its page shows it
let change = Math.round(Number(recall("temperature_change"))) || 0;
let published = null; // the explanation of the forecast, with the `key` that it was asked for
let supposed = null; // that of the what-if
let asking = false;
let timer;

byId("change").addEventListener("input", (event) => suppose(Number(event.target.value)));
byId("change").addEventListener("change", () => remember({ temperature_change: change }));
byId("no-change").addEventListener("click", () => {
  suppose(0);
  remember({ temperature_change: 0 });
  byId("change").focus();
});
byId("why-hour").addEventListener("change", draw);

export function showWhy(series, wholeWeek, clock, scale) {
  page = { series, wholeWeek, clock, scale };
  byId("why").hidden = !series.forecast;
  catchUp();
}

function suppose(degrees) {
  change = degrees;
  showControl();
  clearTimeout(timer);
  timer = setTimeout(catchUp, SETTLING);
}

/** Ask for whatever is out of date, one question at a time. While nothing is, the daemon is not asked. */
async function catchUp() {
  if (asking || !page.series.forecast) return;
  asking = true;
  let problem = null;
  try {
    const { origin, issued, load } = page.series.forecast;
    const key = JSON.stringify([origin, issued, load]);
    if (published?.key !== key) {
      [published, supposed] = [{ ...(await explain(0)), key }, null];
      const limit = published.temperature_change_limit ?? 0;
      change = Math.min(Math.max(change, -limit), limit);
    }
    while (change !== 0 && supposed?.temperature_change !== change) supposed = await explain(change);
  } catch (error) {
    problem = error.message;
    published = supposed = null; // rather nothing than the reasons for another forecast
  }
  asking = false;
  showText("why-problem", problem && `No explanation at present: ${problem}`);
  draw();
}

async function explain(degrees) {
  const query = new URLSearchParams({ name: page.series.series, temperature_change: degrees });
  const answer = await request(`api/explain?${query}`).then((response) => response.json()).catch(() => null);
  if (!answer || answer.error) throw new Error(answer?.error ?? "the daemon does not answer");
  return answer;
}

function showControl() {
  const limit = published?.temperature_change_limit;
  if (published) {
    byId("what-if").hidden = limit == null;
    byId("no-what-if").hidden = limit != null;
  }
  if (limit != null) Object.assign(byId("change"), { min: -limit, max: limit, value: change });
  byId("change").setAttribute("aria-valuetext", changeInWords(change));
  setText("change-text", changeInWords(change));
  byId("no-change").disabled = change === 0;
}

function draw() {
  const { series, wholeWeek, clock, scale } = page;
  // A new forecast may have come between the two answers. The next refresh then asks for both again.
  const isComparable = change !== 0 && supposed && supposed.origin === published.origin;
  const hours = wholeWeek ? Infinity : NEAR_HOURS;
  const [actual, whatIf] = [published && shortened(published, hours), isComparable ? shortened(supposed, hours) : null];
  showControl();
  byId("explanation").hidden = !actual;
  byId("why").classList.toggle("hypothetical", Boolean(whatIf));
  showHypothesis(actual, whatIf, series, clock, scale);
  if (!actual) return;
  const hour = showLedger(actual, whatIf, series, clock, scale);
  showText("why-note", actual.note);
  drawParts(actual, whatIf, hour, clock, scale);
  if (showGeneration(actual, clock, scale)) drawGeneration(actual, clock, scale);
}

function shortened(explanation, hours) {
  const cut = (values) => values.slice(0, hours);
  const cutEach = (arrays) => Object.fromEntries(Object.entries(arrays).map(([name, values]) => [name, cut(values)]));
  const { time, load, parts, estimated_generation: generation } = explanation;
  return { ...explanation, time: cut(time), load: cut(load), parts: cutEach(parts), generation: cutEach(generation) };
}
