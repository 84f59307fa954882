// The ways to look ahead that a series has: by its steps, for its week, or for 48 hours.

import { HOUR, MINUTE, NEAR_HOURS, lengthInWords } from "./words.js";

/** By name, with the one to show by default first. `pastHours` is how much of the past suits each. */
export function viewsOf({ forecast, subhourly, recent, readings }) {
  const views = {};
  const hourly = { step: HOUR, read: recent, pastHours: 72 };
  if (subhourly?.forecast) {
    const step = 1000 * subhourly.forecast.step_seconds;
    const label = `every ${step / MINUTE} min`;
    views.steps = { label, forecast: subhourly.forecast, step, read: joined(recent, readings), pastHours: 24 };
  }
  const hours = forecast?.time.length;
  if (hours > NEAR_HOURS) views.week = { ...hourly, label: lengthInWords(hours), forecast };
  views.hours = { ...hourly, label: lengthInWords(NEAR_HOURS), forecast: forecast && firstHours(forecast, NEAR_HOURS) };
  return views;
}

/** The single readings, and before them the hours. Over an hour without a reading breaks the line. */
function joined(hours, readings) {
  if (readings.time.length === 0) return hours;
  const time = hours.time.filter((hour) => hour < readings.time[0]);
  const load = hours.load.slice(0, time.length);
  readings.time.forEach((stamp, at) => {
    const previous = Date.parse(time.at(-1));
    if (Date.parse(stamp) - previous > HOUR) {
      time.push(new Date(previous + HOUR).toISOString());
      load.push(null);
    }
    time.push(stamp);
    load.push(readings.load[at]);
  });
  return { time, load };
}

export function firstHours({ origin, time, load, quantiles, above_limit: above, below_limit: below }, hours) {
  const cut = (values) => values?.slice(0, hours);
  return {
    origin,
    time: cut(time),
    load: cut(load),
    quantiles: Object.fromEntries(Object.entries(quantiles).map(([level, values]) => [level, cut(values)])),
    above_limit: cut(above),
    below_limit: cut(below),
  };
}
