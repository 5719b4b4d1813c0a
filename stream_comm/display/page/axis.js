// Where in the stream something happened: by its date, or where there are none, by events.

const DAY = 86400;
const hasDate = ({ ts }) => ts != null && ts > 1e8 && ts < 1e12; // a smaller time is a mere count
const dates = (parts) => (ts) => new Date(ts * 1000).toLocaleString("en-GB", { timeZone: "UTC", ...parts });
const dayAndHour = dates({ day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
const dayAndYear = dates({ day: "numeric", month: "short", year: "numeric" });
const clock = dates({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
let streamSeconds = 0; // how long the whole stream lasts, which says how finely to tell its dates

function whenOf(moment) {
  if (!hasDate(moment)) return moment.events == null ? `record ${whole(moment.seq)}` : `event ${brief(moment.events)}`;
  return (streamSeconds > 120 * DAY ? dayAndYear : streamSeconds > 1200 ? dayAndHour : clock)(moment.ts);
}

const timeOf = (moment) => element("time", { title: hasDate(moment) ? `${dateOf(moment.ts)} UTC` : "" }, whenOf(moment));

// From one moment to another. `place` gives 0 for the first and 1 for the last.
function axisOf(first, last) {
  const key = hasDate(first) && hasDate(last) && last.ts > first.ts ? "ts" : "events";
  const length = last[key] - first[key];
  const at = (part) => ({ [key]: first[key] + part * length });
  return {
    place: (moment) => (length > 0 ? (moment[key] - first[key]) / length : 1),
    ticks: (parts) => (length > 0 ? parts : [1]).map((part) => element("span", {}, whenOf(at(part)))),
  };
}
