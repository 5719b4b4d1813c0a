// The line charts, and the timeline of births, merges, splits and deaths.

const byEvents = { x: (point) => point.events, when: (point) => `after ${brief(point.events)} events` };
const byClock = {
  x: (point) => point.time,
  when: (point) => `at ${new Date(point.time * 1000).toLocaleTimeString()}`,
};
const CHARTS = [
  { title: "Prediction, bits", series: "quality", key: "prediction_bits", format: score, color: "#63e0e0", ...byEvents },
  { title: "Modularity", series: "quality", key: "modularity", format: score, color: "#6db6ff", ...byEvents },
  { title: "Conductance", series: "quality", key: "conductance", format: score, color: "#b79bff", ...byEvents },
  { title: "Overlapping nodes", series: "quality", key: "overlapping_share", format: percent, color: "#f58fc0", ...byEvents },
  { title: "Communities", series: "quality", key: "communities", format: whole, color: "#ffc861", ...byEvents },
  { title: "Events a second", series: "throughput", key: "rate", format: brief, color: "#5fdd9d", ...byClock },
  { title: "Lag", series: "throughput", key: "lag", format: brief, color: "#ff7d8e", ...byClock },
];

class Chart {
  #points = [];
  #value = element("b", {});
  #note = element("span", {});
  #line = element("polyline", {});
  #area = element("polygon", {});
  #cursor = element("line", { y1: 0, y2: 100, visibility: "hidden" });
  #pointedAt = null; // from 0 to 100

  constructor(kind) {
    this.kind = kind;
    const plot = { viewBox: "0 0 100 100", preserveAspectRatio: "none" };
    this.card = element(
      "div",
      { class: "card chart", style: { "--color": kind.color } },
      element("h2", {}, kind.title),
      element("p", {}, this.#value, this.#note),
      element("svg", plot, this.#area, this.#line, this.#cursor),
    );
    this.card.onpointermove = (event) => {
      const { left, width } = this.card.getBoundingClientRect();
      this.#caption((100 * (event.clientX - left)) / width);
    };
    this.card.onpointerleave = () => this.#caption(null);
  }

  update(records) {
    const { key, x } = this.kind;
    records = records.filter((record) => typeof record[key] === "number");
    this.card.hidden = records.length === 0;
    if (this.card.hidden) return;
    const [first, last] = [x(records[0]), x(records.at(-1))];
    // A young graph's figures swing widely. They may leave the chart, so as not to flatten the rest.
    const settled = records.filter((record) => x(record) >= first + (last - first) / 10);
    const values = settled.map((record) => record[key]);
    const [low, high] = [Math.min(0, ...values), 1.15 * Math.max(...values)];
    this.#points = records.map((record) => ({
      record,
      x: last > first ? (100 * (x(record) - first)) / (last - first) : 100,
      y: Math.max(2, 92 - (82 * (record[key] - low)) / (high - low || 1)),
    }));
    const line = [{ ...this.#points[0], x: 0 }, ...this.#points].map((p) => `${p.x},${p.y}`).join(" ");
    this.#line.setAttribute("points", line);
    this.#area.setAttribute("points", `0,100 ${line} 100,100`);
    this.#caption(this.#pointedAt);
  }

  #caption(pointedAt) {
    const { key, format, when } = this.kind;
    const pointed = (this.#pointedAt = pointedAt) !== null;
    const point = (pointed && this.#points.find(({ x }) => x >= pointedAt)) || this.#points.at(-1);
    this.#value.textContent = format(point.record[key]);
    this.#note.textContent = pointed ? when(point.record) : "";
    for (const end of ["x1", "x2"]) this.#cursor.setAttribute(end, point.x);
    this.#cursor.setAttribute("visibility", pointed ? "visible" : "hidden");
  }
}

const LANE_SPOTS = 150; // events closer together than one of these share a mark
const LISTED_EVENTS = 100;

// `events` are `community` records, oldest first; `now` is how many events have been read.
function showTimeline(events, now) {
  const first = events[0]?.events ?? 0;
  const start = first > now / 2 ? first : 0;
  const lanes = ["birth", "merge", "split", "death"].map((kind) => {
    const spots = new Map();
    for (const event of events.filter((event) => event.event === kind)) {
      const spot = Math.round((LANE_SPOTS * (event.events - start)) / (now - start || 1));
      spots.set(spot, { event, count: (spots.get(spot)?.count ?? 0) + 1 });
    }
    const marks = [...spots].map(([spot, { event, count }]) =>
      element("a", {
        href: communityLink(event.id),
        tabindex: -1,
        title: `${counted(count, kind)}, the last of #${event.id}, ${byEvents.when(event)}`,
        style: {
          left: `${Math.min(100, (100 * spot) / LANE_SPOTS)}%`,
          "--size": `${Math.min(16, 8 + 2 * Math.log2(count))}px`,
        },
      }),
    );
    return [element("span", {}, `${kind}s`), element("div", { class: `lane ${kind}` }, marks)];
  });
  const ends = [brief(start), `${brief(now)} events`].map((text) => element("span", {}, text));
  fill($("#lanes"), lanes, element("span", {}), element("div", { class: "axis" }, ends));
  const story = events.slice(-LISTED_EVENTS).reverse().map(eventRow);
  fill($("#story"), story.length ? story : element("li", { class: "dim" }, "Nothing to tell yet."));
}

function eventRow(record) {
  const { id, event, size, ts } = record;
  const link = (id) => named(map.scene.bodies.get(id) ?? { id }, "a");
  const list = (ids) => [
    ids.slice(0, 4).flatMap((id, i) => [i > 0 && " + ", link(id)]),
    ids.length > 4 && ` + ${ids.length - 4} more`,
  ];
  const own = link(id);
  const words = {
    birth: () => [own, `, ${counted(size, "member")}`],
    merge: () => [...list(record.from), " → ", own],
    split: () => [own, " → ", ...list(record.into)],
    death: () => [own, " is gone"],
  }[event]();
  const when = ts == null ? `event ${brief(record.events)}` : shortDateOf(ts);
  return element(
    "li",
    { class: `event ${event}` },
    element("b", {}, event),
    element("span", {}, words),
    element("time", { title: ts == null ? "" : `${dateOf(ts)} UTC` }, when),
  );
}
