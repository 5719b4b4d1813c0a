// Where in the stream something happened: by its time, or where there are none, by events.

const DAY = 86400;
const hasTime = ({ ts }) => ts != null;
const isDate = (ts) => Math.abs(ts) > 1e8; // a smaller time counts from the log's own start
const dates = (parts) => (ts) => new Date(ts * 1000).toLocaleString("en-GB", { timeZone: "UTC", ...parts });
const dayAndHour = dates({ day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
const dayAndYear = dates({ day: "numeric", month: "short", year: "numeric" });
const clock = dates({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
let streamSeconds = 0; // how long the whole stream lasts, which decides how precisely dates are shown

function whenOf(moment) {
  const { ts, events, seq } = moment;
  if (!hasTime(moment)) return events == null ? `record ${whole(seq)}` : `event ${brief(events)}`;
  const [long, middling] = [streamSeconds > 120 * DAY, streamSeconds > 1200];
  if (isDate(ts)) return (long ? dayAndYear : middling ? dayAndHour : clock)(ts);
  return long ? dayOf(ts) : middling ? `${dayOf(ts)}, ${clock(ts).slice(0, 5)}` : `${whole(ts)} s`;
}

const dayOf = (ts) => `day ${whole(Math.floor(ts / DAY))}`;
const exactly = (ts) => (isDate(ts) ? new Date(ts * 1000).toISOString().slice(0, -5).replace("T", " ") : `${dayOf(ts)}, ${clock(ts)}`);
const timeOf = (moment) => element("time", { title: hasTime(moment) ? exactly(moment.ts) : "" }, whenOf(moment));

// An axis from one moment to another. `place` gives 0 for the first and 1 for the last.
function axisOf(first, last) {
  const key = hasTime(first) && hasTime(last) && last.ts > first.ts ? "ts" : "events";
  const length = last[key] - first[key];
  const at = (part) => ({ [key]: first[key] + part * length });
  return {
    place: (moment) => (length > 0 ? (moment[key] - first[key]) / length : 1),
    ticks: (parts) => (length > 0 ? parts : [1]).map((part) => element("span", {}, whenOf(at(part)))),
  };
}
