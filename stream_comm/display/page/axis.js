// Where in the stream something happened: by its time, or where there are none, by events.

import { momentLink } from "./address.js";
import { element } from "./dom.js";
import { whole } from "./numbers.js";
import { known } from "./source.js";

export const DAY = 86400;
export const hasTime = ({ ts }) => ts != null;
export const isDate = (ts) => Math.abs(ts) > 1e8; // a smaller time counts from the log's own start

const dates = (parts) => (ts) =>
  new Date(ts * 1000).toLocaleString("en-GB", { timeZone: "UTC", ...parts });
const dayAndHour = dates({ day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
const dayAndYear = dates({ day: "numeric", month: "short", year: "numeric" });
const clock = dates({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
const dayOf = (ts) => `day ${whole(Math.floor(ts / DAY))}`;

let streamSeconds = 0; // how long the whole stream lasts, which decides how precisely dates are shown

export function noteStreamLength(first, last) {
  streamSeconds = last.ts - first.ts || 0;
}

export function whenOf(moment) {
  const { ts, events } = moment;
  if (!hasTime(moment)) return `event ${whole(events)}`;
  const [long, middling] = [streamSeconds > 120 * DAY, streamSeconds > 1200];
  if (isDate(ts)) return (long ? dayAndYear : middling ? dayAndHour : clock)(ts);
  return long ? dayOf(ts) : middling ? `${dayOf(ts)}, ${clock(ts).slice(0, 5)}` : `${whole(ts)} s`;
}

export function exactly(moment) {
  const { ts } = moment;
  if (!hasTime(moment)) return whenOf(moment);
  const date = new Date(ts * 1000).toJSON();
  return isDate(ts) && date ? date.slice(0, -5).replace("T", " ") : `${dayOf(ts)}, ${clock(ts)}`;
}

// When a record was made. With a history, this links to that moment, with the panel at `hash`.
export function timeOf(record, hash) {
  const time = element("time", { title: exactly(record) }, whenOf(record));
  if (!known.status?.history) return time;
  return element("a", { class: "moment", href: momentLink(seqOf(record), hash) }, time);
}

// Signals have a count of their own, and tell the last seq of the change log beside it.
export const seqOf = (record) => record.log_seq ?? record.seq;

// An axis from one moment to another. `place` gives 0 for the first and 1 for the last.
export function axisOf(first, last) {
  const key = hasTime(first) && hasTime(last) && last.ts > first.ts ? "ts" : "events";
  const length = last[key] - first[key];
  const at = (part) => ({ [key]: first[key] + part * length });
  return {
    at,
    place: (moment) => (length > 0 ? (moment[key] - first[key]) / length : 1),
    ticks: (count) => {
      const parts = length > 0 ? Array.from({ length: count }, (_, i) => i / (count - 1)) : [1];
      return parts.map((part) => element("span", {}, whenOf(at(part))));
    },
  };
}
