// The line charts.

import { axisOf, whenOf } from "./axis.js";
import { colorWithHue } from "./colors.js";
import { element, fill } from "./dom.js";
import { percent, score, whole } from "./numbers.js";

const byStream = { axis: axisOf, when: whenOf };
const localTime = ({ time }) => new Date(time * 1000).toLocaleTimeString("en-GB");
const byClock = {
  axis: (first, last) => ({
    place: ({ time }) =>
      last.time > first.time ? (time - first.time) / (last.time - first.time) : 1,
    ticks: () => [first, last].map((point) => element("span", {}, localTime(point))),
  }),
  when: localTime,
};
export const CHARTS = [
  {
    title: "Prediction, bits",
    series: "quality",
    key: "prediction_bits",
    format: score,
    hue: 180,
    ...byStream,
  },
  {
    title: "Modularity",
    series: "quality",
    key: "modularity",
    format: score,
    hue: 210,
    ...byStream,
  },
  {
    title: "Conductance",
    series: "quality",
    key: "conductance",
    format: score,
    hue: 258,
    ...byStream,
  },
  {
    title: "Overlapping nodes",
    series: "quality",
    key: "overlapping_share",
    format: percent,
    hue: 330,
    ...byStream,
  },
  {
    title: "Communities",
    series: "quality",
    key: "communities",
    format: whole,
    hue: 38,
    ...byStream,
  },
  {
    title: "Events a second",
    series: "throughput",
    key: "rate",
    format: whole,
    hue: 150,
    ...byClock,
  },
  { title: "Lag", series: "throughput", key: "lag", format: whole, hue: 352, ...byClock },
];

export class Chart {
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
      { class: "card chart" },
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
    this.card.style.setProperty("--color", colorWithHue(this.kind.hue));
    const { place, ticks } = this.kind.axis(records[0], records.at(-1));
    fill(this.#ticks, ticks(2));
    // A young graph's figures swing widely. They may leave the chart, so as not to flatten the rest.
    const settled = records.filter((record) => place(record) >= 0.1);
    const values = settled.map((record) => record[key]);
    const [low, high] = [Math.min(0, ...values), 1.15 * Math.max(...values)];
    this.#points = records.map((record) => ({
      record,
      x: 100 * place(record),
      y: Math.max(2, 92 - (82 * (record[key] - low)) / (high - low || 1)),
    }));
    const line = [{ ...this.#points[0], x: 0 }, ...this.#points]
      .map((p) => `${p.x},${p.y}`)
      .join(" ");
    this.#line.setAttribute("points", line);
    this.#area.setAttribute("points", `0,100 ${line} 100,100`);
    const isPast = moment && this.kind.series === "quality";
    this.#then =
      isPast && (this.#points.findLast(({ record }) => record.seq <= moment.seq) ?? { x: 0 });
    this.#caption(this.#pointedAt);
  }

  #caption(pointedAt) {
    const { key, format, when } = this.kind;
    this.#pointedAt = pointedAt;
    const pointed = pointedAt === null ? this.#then : this.#points.find(({ x }) => x >= pointedAt);
    const point = pointed || this.#points.at(-1);
    this.#value.textContent = point.record ? format(point.record[key]) : "none yet";
    this.#note.textContent = pointed?.record ? when(point.record) : "";
    for (const end of ["x1", "x2"]) this.#cursor.setAttribute(end, point.x);
    this.#cursor.setAttribute("visibility", pointed ? "visible" : "hidden");
  }
}
