// Keeps a page up to date, and says plainly when it cannot.

import { byId, setText } from "./dom.js";
import { clockOf } from "./words.js";

const PAUSE = 2000;
const PATIENCE = 8000;

/**
 * Calls `draw` with each answer from `url()`, or with null if there is no such thing.
 * `draw` may return an alarm's words, which then lead the tab's title. Returns the function that asks again at once.
 */
export function keepLive(url, draw) {
  const title = document.title;
  const ownClock = clockOf(Intl.DateTimeFormat().resolvedOptions().timeZone);
  let lastHeard = null;
  let asked = 0;
  let timer;

  async function refresh() {
    clearTimeout(timer);
    const turn = ++asked;
    const { payload, fault } = await ask(url());
    if (turn !== asked) return; // overtaken by a newer question
    timer = setTimeout(refresh, PAUSE);
    document.body.classList.toggle("lost", Boolean(fault));
    if (fault) {
      document.title = `NO CONTACT · ${title}`;
      const since = lastHeard ? ` What you see is from ${ownClock.long(lastHeard)} and is not being updated.` : "";
      announce("danger", "No contact", `${fault}${since} Trying again.`);
      return;
    }
    lastHeard = Date.now();
    if (payload) showDaemon(payload.daemon);
    else announce("live", "Live", "");
    const alarm = draw(payload);
    document.title = alarm ? `${alarm.toUpperCase()} · ${title}` : title;
  }

  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  refresh();
  return refresh;
}

/** Resolved against the origin, since fetch refuses an address that has a password in it. */
export const request = (url) =>
  fetch(new URL(url, location.origin + location.pathname), { signal: AbortSignal.timeout(PATIENCE) });

async function ask(url) {
  try {
    const response = await request(url);
    if (response.ok) return { payload: await response.json() };
    if (response.status === 404 && (await response.json()).schema) return { payload: null };
    if (response.status === 401) return { fault: "The daemon no longer accepts the password: reload the page." };
    return { fault: `The daemon cannot answer (HTTP ${response.status}).` };
  } catch {
    return { fault: "Lost contact with the daemon." };
  }
}

function showDaemon(daemon) {
  setText("instance", daemon.instance);
  if (daemon.problems.length) {
    announce("warning", "Not ready", `Forecasts may be out of date: ${daemon.problems.join("; ")}.`);
  } else if (!daemon.active) {
    announce("quiet", `Standby · ${clockOf("UTC").long(daemon.now)}`, "");
  } else {
    announce("live", `Live · ${clockOf("UTC").long(daemon.now)}`, "");
  }
}

function announce(tone, state, notice) {
  setText("pulse", state);
  setText("notice", notice);
  byId("pulse").className = `pulse ${tone}`;
  byId("notice").className = `notice ${tone}`;
  byId("notice").hidden = !notice;
}
