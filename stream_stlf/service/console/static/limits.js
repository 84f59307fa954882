// A load against its series' limits, as both pages put it.

import { amount } from "./words.js";

const NEAR_PERCENT = 90;

/** "upper" or "lower" for the limit that a load is beyond, and otherwise null. */
export function limitPassed(load, { upper_limit: upper, lower_limit: lower }) {
  if (upper != null && load > upper) return "upper";
  return lower != null && load < lower ? "lower" : null;
}

/** The concern of a newest reading that is beyond a limit, if the series has one. */
export const alarmOf = ({ concerns }) => concerns.find((concern) => concern.endsWith("_limit_now"));

/** Rounded so that only a load that has reached its limit reads 100%. */
export const percentOfLimit = (percent) => `${Math.min(Math.round(percent), percent < 100 ? 99 : Infinity)}%`;

export function readingTone(series) {
  if (alarmOf(series)) return "danger";
  return series.concerns.includes("stale") ? "warning" : "";
}

export function peakTone(series) {
  if (limitPassed(series.peak.load, series)) return "danger";
  return series.peak.percent >= NEAR_PERCENT ? "warning" : "";
}

/** Such as "upper limit 60.0 MW". */
export const limitInWords = (side, series) => `${side} limit ${amount(series[`${side}_limit`], series.unit)}`;
