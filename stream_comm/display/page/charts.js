// The line charts.

const byStream = { axis: axisOf, when: whenOf };
const localTime = ({ time }) => new Date(time * 1000).toLocaleTimeString("en-GB");
const byClock = {
  axis: (first, last) => ({
    place: ({ time }) => (last.time > first.time ? (time - first.time) / (last.time - first.time) : 1),
    ticks: () => [first, last].map((point) => element("span", {}, localTime(point))),
  }),
  when: localTime,
};
const CHARTS = [
  { title: "Prediction, bits", series: "quality", key: "prediction_bits", format: score, color: "#63e0e0", ...byStream },
  { title: "Modularity", series: "quality", key: "modularity", format: score, color: "#6db6ff", ...byStream },
  { title: "Conductance", series: "quality", key: "conductance", format: score, color: "#b79bff", ...byStream },
  { title: "Overlapping nodes", series: "quality", key: "overlapping_share", format: percent, color: "#f58fc0", ...byStream },
  { title: "Communities", series: "quality", key: "communities", format: whole, color: "#ffc861", ...byStream },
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
  #ticks = element("div", { class: "axis" });
  #pointedAt = null; // from 0 to 100
  #then = null; // the point of the moment that the page shows, if that is not now

  constructor(kind) {
    this.kind = kind;
    const plot = { viewBox: "0 0 100 100", preserveAspectRatio: "none" };
    this.card = element(
      "div",
      { class: "card chart", style: { "--color": kind.color } },
      element("h2", {}, kind.title),
      element("p", {}, this.#value, this.#note),
      element("svg", plot, this.#area, this.#line, this.#cursor),
      this.#ticks,
    );
    this.card.onpointermove = (event) => {
      const { left, width } = this.card.getBoundingClientRect();
      this.#caption((100 * (event.clientX - left)) / width);
    };
    this.card.onpointerleave = () => this.#caption(null);
  }

  update(records, moment) {
    const { key } = this.kind;
    records = records.filter((record) => typeof record[key] === "number");
    this.card.hidden = records.length === 0;
    if (this.card.hidden) return;
    const { place, ticks } = this.kind.axis(records[0], records.at(-1));
    fill(this.#ticks, ticks([0, 1]));
    // A young graph's figures swing widely. They may leave the chart, so as not to flatten the rest.
    const settled = records.filter((record) => place(record) >= 0.1);
    const values = settled.map((record) => record[key]);
    const [low, high] = [Math.min(0, ...values), 1.15 * Math.max(...values)];
    this.#points = records.map((record) => ({
      record,
      x: 100 * place(record),
      y: Math.max(2, 92 - (82 * (record[key] - low)) / (high - low || 1)),
    }));
    const line = [{ ...this.#points[0], x: 0 }, ...this.#points].map((p) => `${p.x},${p.y}`).join(" ");
    this.#line.setAttribute("points", line);
    this.#area.setAttribute("points", `0,100 ${line} 100,100`);
    const isPast = moment && this.kind.series === "quality";
    this.#then = isPast && (this.#points.findLast(({ record }) => record.seq <= moment.seq) ?? this.#points[0]);
    this.#caption(this.#pointedAt);
  }

  #caption(pointedAt) {
    const { key, format, when } = this.kind;
    this.#pointedAt = pointedAt;
    const pointed = pointedAt === null ? this.#then : this.#points.find(({ x }) => x >= pointedAt);
    const point = pointed || this.#points.at(-1);
    this.#value.textContent = format(point.record[key]);
    this.#note.textContent = pointed ? when(point.record) : "";
    for (const end of ["x1", "x2"]) this.#cursor.setAttribute(end, point.x);
    this.#cursor.setAttribute("visibility", pointed ? "visible" : "hidden");
  }
}
