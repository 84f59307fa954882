// What is the matter with a series, in sentences, and what to do about it.

import { byId, element, seriesLink, update } from "./dom.js";
import { CONCERNS, ago, amount, chance, isOver } from "./words.js";

const STATUSES = ["stale", "degraded", "warming_up"];

export function showConcerns(series, clock) {
  const items = series.concerns.map((concern) => item(CONCERNS[concern], sentences(concern, series, clock)));
  if (isOver(series.forecast?.origin, series.daemon.now)) {
    const why = `The readings end on ${clock.dated(series.last_reading)}, so this forecast is of the past.`;
    items.unshift(item({ label: "Old data", tone: "quiet" }, [{ why }]));
  }
  update(byId("concerns"), items);
  byId("members").hidden = !series.members;
  update(byId("members"), (series.members ?? []).map(member));
}

function item({ label, tone }, said) {
  const lines = said.map(({ why, action }) =>
    element("p", {}, why, " ", action && element("span", { class: "action" }, action)),
  );
  const kind = tone === "alarm" ? "alarm banner" : tone;
  return element("li", { class: kind }, element("strong", {}, label), " ", element("div", {}, ...lines));
}

/** The daemon's advice on a concern. Where there are figures or times to give, our sentence says why. */
function sentences(concern, series, clock) {
  const isReason = ({ code }) => !Object.hasOwn(CONCERNS, code);
  const advice = series.advice.filter((one) => one.code === concern || (STATUSES.includes(concern) && isReason(one)));
  const why = inFigures(concern, series, clock);
  return why ? [{ ...advice[0], why }, ...advice.slice(1)] : advice;
}

function inFigures(concern, series, clock) {
  const { latest, unit, daemon } = series;
  const reading = (beyond, limit) =>
    `The load is ${amount(latest.load, unit)}, which is ${amount(Math.abs(latest.load - limit), unit, latest.load)} ` +
    `${beyond} the limit of ${amount(limit, unit)}. ` +
    `It was read at ${clock.hour(latest.time)}, ${ago(latest.time, daemon.now)}.`;
  const risk = (passing, { limit, probability, time, first_time: first }) =>
    `The chance of ${passing} ${amount(limit, unit)} is ${chance(probability)} on ${clock.long(time)}.` +
    (first === time ? "" : ` The risk begins on ${clock.long(first)}.`);
  switch (concern) {
    case "above_limit_now":
      return reading("above", series.upper_limit);
    case "below_limit_now":
      return reading("below", series.lower_limit);
    case "above_limit":
      return risk("rising above", series.risks[concern]);
    case "below_limit":
      return risk("falling below", series.risks[concern]);
    case "drifting":
      return `Recent errors are ${series.drift_score.toFixed(1)} times what is usual here.`;
    case "stale":
      return (
        `The last reading was ${ago(series.last_reading, daemon.now)}, on ${clock.long(series.last_reading)}. ` +
        (series.forecast ? "The forecast has had nothing newer to go on." : "The forecast has been withdrawn.")
      );
    case "warming_up":
      return !series.forecast && "The first forecast comes when an hour has closed and any history has been learned.";
    default:
      return null;
  }
}

/** One term of a sum, with its own status unless that is ok: it shows which member to look at. */
function member({ series, sign, status }, place) {
  const lead = (place === 0 ? "The sum of " : " ") + (sign < 0 ? "− " : place === 0 ? "" : "+ ");
  const times = Math.abs(sign) === 1 ? "" : `${Math.abs(sign)} × `;
  const note = status === "ok" ? null : ` (${status?.replace("_", " ") ?? "no forecast"})`;
  return element("span", {}, lead + times, seriesLink(series), note);
}
