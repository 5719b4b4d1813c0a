// The header: what the service is doing, and the main figures.

import { exactly, isDate } from "./axis.js";
import { $, element, fill } from "./dom.js";
import { whyReadOnly } from "./editing.js";
import { whole } from "./numbers.js";
import { known, source } from "./source.js";

export const SILENT_SECONDS = 4; // with no status, after which the page warns

// What the reasons of /readyz mean, by how they begin. The first that fits counts.
const UNREADY = {
  recovering: "Catching up after a start",
  "waiting for": "Waiting for another server",
  "this standby disagrees": "A standby that cannot follow the leader",
  "this standby is": "A standby that is far behind",
  stopped: "Stopping",
  "": "Held up",
};

// `silence` is the seconds since the service last answered. `total` counts the map's communities.
export function showHeader(silence, total) {
  const [text, tone] = stateOf(silence);
  Object.assign($("#state"), { className: tone, title: known.status?.unready ?? "" });
  fill($("#state"), text);
  document.body.classList.toggle("silent", known.isSilent);
  $("#resolve").hidden = Boolean(whyReadOnly());
  if (!known.status) return;
  const { status, moment } = known;
  showFigures(moment ? { ...moment, communities: total } : { ...status.quality, ...status });
  const settings = Object.entries(status.settings ?? {}).map(
    ([name, value]) => `${name.replaceAll("_", "-")} ${value}`,
  );
  $("#about").hidden = !status.input;
  fill($("#about"), [`From ${status.input}`, ...settings].join(" · "));
}

// Returns the words, and the kind of event whose colour they take.
function stateOf(silence) {
  const { status, moment, isSilent } = known;
  if (!source.isLive) return ["Report", ""];
  if (isSilent) return [`No answer from the service for ${whole(silence)} s`, "death"];
  if (!status) return ["Connecting…", ""];
  if (status.unready)
    return [
      UNREADY[Object.keys(UNREADY).find((start) => status.unready.startsWith(start))],
      "split",
    ];
  if (moment) return ["The past", "merge"];
  if (status.behind) return [`Standby, ${status.behind.seconds.toFixed(1)} s behind`, "birth"];
  if (status.resolving) return ["Re-solving", "birth"];
  return status.ended ? ["The input has ended", ""] : ["Live", "birth"];
}

function showFigures({ events, nodes, edges, communities, rejected, ts }) {
  const figures = [
    [isDate(ts) ? "Event time, UTC" : "Event time", ts != null && exactly({ ts })],
    ["Events", events != null && whole(events)],
    ["Rejected", rejected > 0 && whole(rejected)],
    ["Nodes", nodes != null && whole(nodes)],
    ["Edges", edges != null && whole(edges)],
    ["Communities", communities != null && whole(communities)],
  ].filter(([, value]) => value);
  const tile = ([name, value]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value));
  fill($("#figures"), figures.map(tile));
}
