// What an engineer needs to know of the daemon: one line on the fleet page, which opens for the details.

import { badge, byId, element, update } from "./dom.js";
import { HOUR, ago, clockOf, count, counted } from "./words.js";

const REFUSAL_IS_NEWS_FOR = HOUR;
const utc = clockOf("UTC");
let openedByItself = false;

export function showDiagnostics({ diagnostics, daemon, total }) {
  const { refused, refused_total: refusedTotal, failed_reload: reload, never_reported: silent } = diagnostics;
  const sections = [
    failedReload(reload, daemon.now),
    refusals(refused, refusedTotal, daemon.now),
    neverReported(silent),
    weather(diagnostics.weather, daemon.now),
    role(daemon, diagnostics.standby),
  ].filter(Boolean);
  update(byId("diagnostics-summary"), sections.map(({ tone, summary }) => badge(tone, summary)));
  update(
    byId("diagnostics-details"),
    sections.map(({ title, body }) => element("section", {}, element("h2", {}, title), ...body)),
  );
  byId("diagnostics").hidden = false;
  // With no series to show, this is probably why. It opens only once, so that it can be closed.
  if (total === 0 && !openedByItself && (refused.length || reload || silent.count)) {
    byId("diagnostics").open = openedByItself = true;
  }
}

const paragraph = (...text) => element("p", {}, ...text);
const code = (text) => element("code", {}, text);
const when = (time, now) => `${ago(time, now)}, on ${utc.long(time)}`;

function failedReload(reload, now) {
  if (!reload) return null;
  return {
    tone: "warning",
    summary: "Reload failed",
    title: "The last reload failed",
    body: [
      element("pre", {}, reload.error),
      paragraph(
        `That was ${when(reload.time, now)}. The earlier settings still hold. Correct the file, try it with `,
        code("stream-stlf check-config"), ", and reload.",
      ),
    ],
  };
}

function refusals(refused, total, now) {
  const title = "Refused messages";
  if (refused.length === 0) {
    return { tone: "plain", summary: "Nothing refused", title, body: [paragraph("None since the daemon started.")] };
  }
  const items = refused.map(({ time, topic, reason, detail, count: times }) => {
    const kind = times > 1 ? `${reason}, ${count(times)} so far` : reason;
    return element(
      "li", {},
      element("span", { class: "muted" }, utc.long(time)),
      element("span", {}, code(topic)),
      element("span", {}, detail, " ", element("span", { class: "muted" }, `(${kind})`)),
    );
  });
  return {
    tone: Date.parse(now) - Date.parse(refused[0].time) < REFUSAL_IS_NEWS_FOR ? "warning" : "plain",
    summary: `${count(total)} refused, the latest ${ago(refused[0].time, now)}`,
    title,
    body: [
      element("ul", { class: "refused" }, ...items),
      paragraph("This is the latest of each topic and cause. Correct the sender, and send them again."),
    ],
  };
}

function neverReported({ count: total, series }) {
  if (total === 0) return null;
  const more = total > series.length ? `and ${count(total - series.length)} more` : null;
  return {
    tone: "warning",
    summary: `${count(total)} never reported`,
    title: "Configured series that have never reported",
    body: [
      element("p", { class: "names" }, ...series.map(code), more),
      paragraph("Check that the sender is running, and that its topic spells each name as the configuration does."),
    ],
  };
}

function weather({ received, failing_sites: failing, areas }, now) {
  const said = [received ? `The last message came ${when(received, now)}.` : "None has come since the daemon started."];
  if (failing) said.push(`Fetching fails for ${counted(failing, "site")}: the log says why.`);
  const issues = areas.map(({ area, issued }) => element("li", {}, code(area), ` issued ${when(issued, now)}`));
  let age = received ? `Weather came ${ago(received, now)}` : "No weather forecast";
  if (areas.length) age = `Weather issued ${ago(areas[0].issued, now)}`; // of the area that has waited longest
  return {
    tone: failing ? "warning" : "plain",
    summary: failing ? `${age}, and fetching fails` : age,
    title: "Weather forecasts",
    body: [paragraph(said.join(" ")), issues.length ? element("ul", {}, ...issues) : null],
  };
}

function role({ active, instance, version }, standby) {
  const does = active ? "is active: it publishes the forecasts." : "is on standby: it does not publish.";
  const peers = standby && (standby.peers ? counted(standby.peers, "other daemon") : "no other daemon");
  const group = standby ? [" In its group ", code(standby.group), `, ${peers} can publish.`] : [];
  const alone = standby?.peers === 0;
  return {
    tone: alone ? "warning" : "plain",
    summary: (active ? "Active" : "On standby") + (alone ? ", with no other daemon" : ""),
    title: "This daemon",
    body: [paragraph(code(instance), `, version ${version}, ${does}`, ...group)],
  };
}
