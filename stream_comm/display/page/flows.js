// Communities flowing into each other: a column of bars at each moment, and ribbons between them.
// Members who come from outside the picture, or go there, are ribbons that taper off.

import { communityLink } from "./address.js";
import { axisOf, whenOf } from "./axis.js";
import { colorWithHue } from "./colors.js";
import { $, element, fill, present } from "./dom.js";
import { communityTag, nameOf } from "./names.js";
import { clamp, counted, percent, whole } from "./numbers.js";
import { whenLoaded } from "./parts.js";

const [WIDTH, HEIGHT, BAR_WIDTH, BAR_GAP, NAME_HEIGHT] = [1000, 240, 4, 7, 9];
// The map gives the communities of one group like colours. Here each needs its own.
const HUES = [210, 30, 140, 330, 55, 265, 175, 0, 95, 300, 195, 15];
const bandColor = ({ rank }, alpha) =>
  colorWithHue(HUES[rank % HUES.length], alpha, rank > 7 ? -12 : 0);

export function showFlows(answer, around) {
  const data = answer.value;
  const hasPicture = data?.moments.length > 1 && data.communities.length > 0;
  $("#flows").hidden = !(hasPicture || answer.failure || (around && data === undefined));
  $("#flows-note").textContent = around
    ? `around ${nameOf({ id: around })}`
    : "the largest communities, merges and splits";
  fill(
    $("#flows-body"),
    whenLoaded(answer, () => hasPicture && picture(data)),
  );
}

function picture({ moments, communities, flows }) {
  const bands = orderedByExchange(communities, flows).map((band, rank) => ({ ...band, rank }));
  const axis = axisOf(moments[0], moments.at(-1));
  const bars = moments.map((moment, step) =>
    columnOf(bands, step, (WIDTH - BAR_WIDTH) * axis.place(moment)),
  );
  const by = (step) => `, by ${whenOf(moments[step + 1])}`;

  const rank = (id) => bands.findIndex((band) => band.id === id);
  const inOrder = flows.toSorted(
    (a, b) => rank(a.source) - rank(b.source) || rank(a.target) - rank(b.target),
  );
  const ribbons = inOrder.map(({ step, source, target, nodes }) => {
    const [from, to] = [bars[step].get(source), bars[step + 1].get(target)];
    const words =
      source === target
        ? `stayed in ${nameOf(from.band)}`
        : `went from ${nameOf(from.band)} to ${nameOf(to.band)}`;
    return ribbon(from, to, nodes, `${whole(nodes)} ${words}${by(step)}`);
  });
  const tapers = bars.slice(1).map((column, step) => {
    const length =
      0.45 * (WIDTH - BAR_WIDTH) * (axis.place(moments[step + 1]) - axis.place(moments[step]));
    return [
      [...bars[step].values()].map((bar) => leavers(bar, bar.band.gone[step], length, by(step))),
      [...column.values()].map((bar) => joiners(bar, bar.band.new[step], length, by(step))),
    ];
  });
  const columns = bars.map((column, step) =>
    [...column.values()].map(({ band, x, y, size, scale }) => {
      const tip = `${nameOf(band)}: ${counted(size, "member")}, ${whenOf(moments[step])}`;
      return linked(
        band,
        "rect",
        { x, y, width: BAR_WIDTH, height: Math.max(size * scale, 1), fill: bandColor(band) },
        tip,
      );
    }),
  );
  const view = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img" };
  const svg = element(
    "svg",
    { ...view, "aria-label": "Members flowing between communities" },
    ribbons,
    tapers,
    columns,
  );
  return [
    element(
      "p",
      { id: "flows-key" },
      bands.map((band) => communityTag(band, "a", bandColor(band))),
    ),
    element("p", { id: "flows-totals", class: "dim" }, totalsOf(bands, moments, axis)),
    element(
      "figure",
      {},
      svg,
      element("div", { id: "flows-names", "aria-hidden": "true" }, namesOf(bands, bars)),
    ),
    element("div", { class: "axis" }, axis.ticks(innerWidth > 900 ? 7 : 3)),
    element(
      "p",
      { class: "dim" },
      "Above each column is its number of members. ",
      "A ribbon that tapers off is of those who enter or leave the graph, or a community that is not shown.",
    ),
  ];
}

// Returns the bars of one moment, by their communities' ids. Ribbons count in `left` and `entered`.
// Each column fills the height, so that quiet times can be read too: `scale` is one member's part.
function columnOf(bands, step, x) {
  const shown = bands.filter(({ sizes }) => sizes[step] > 0);
  const scale = (HEIGHT - BAR_GAP * (shown.length - 1)) / membersAt(bands, step);
  const bars = new Map();
  let y = 0;
  for (const band of shown) {
    bars.set(band.id, { band, x, y, scale, size: band.sizes[step], left: 0, entered: 0 });
    y += band.sizes[step] * scale + BAR_GAP;
  }
  return bars;
}

const membersAt = (bands, step) => bands.reduce((sum, { sizes }) => sum + sizes[step], 0);

// The number of members above each column, where there is room for it.
function totalsOf(bands, moments, axis) {
  const room = 45 / innerWidth;
  let last = -1;
  return moments.map((moment, step) => {
    const place = axis.place(moment);
    if (place - last < room) return null;
    last = place;
    const style = { left: percent(place), translate: `-${percent(place)}` };
    return element("span", { style }, whole(membersAt(bands, step)));
  });
}

function namesOf(bands, bars) {
  const isRoomy = (bar) => bar?.size * bar?.scale >= NAME_HEIGHT && bar.x < 0.9 * WIDTH;
  const roomy = bands.map(({ id }) => bars.map((column) => column.get(id)).find(isRoomy));
  return present(roomy).map(({ band, x, y, size, scale }) => {
    const style = { left: percent(x / WIDTH), top: percent((y + (size * scale) / 2) / HEIGHT) };
    return element("span", { style }, nameOf(band));
  });
}

// The key above the picture serves the keyboard.
const linked = (band, tag, attributes, tip) =>
  element(
    "a:svg",
    { href: communityLink(band.id), tabindex: -1 },
    element(tag, attributes, element("title", {}, tip)),
  );

// Returns a ribbon between two bars, below those that already leave `from` and enter `to`.
function ribbon(from, to, nodes, tip) {
  const [x0, x1] = [from.x + BAR_WIDTH, to.x];
  const y0 = from.y + from.scale * Math.min(from.left, from.size - nodes);
  const y1 = to.y + to.scale * clamp(to.entered, 0, Math.max(0, to.size - nodes)); // one node may be in two
  const [below0, below1] = [y0 + nodes * from.scale, y1 + nodes * to.scale];
  from.left += nodes;
  to.entered += nodes;
  const middle = (x0 + x1) / 2;
  const there = `M${x0} ${y0}C${middle} ${y0} ${middle} ${y1} ${x1} ${y1}`;
  const back = `V${below1}C${middle} ${below1} ${middle} ${below0} ${x0} ${below0}z`;
  return linked(
    from.band,
    "path",
    { d: there + back, fill: bandColor(from.band, from.band === to.band ? 0.35 : 0.75) },
    tip,
  );
}

function leavers(bar, gone, length, when) {
  const count = bar.size - bar.left;
  const tip = `${whole(count)} left ${nameOf(bar.band)}${when}: ${whole(gone)} of them the graph too`;
  return count > 0 && taper(bar, bar.x + BAR_WIDTH, length, count, tip);
}

function joiners(bar, fresh, length, when) {
  const count = bar.size - bar.entered;
  const tip = `${whole(count)} joined ${nameOf(bar.band)}${when}: ${whole(Math.min(fresh, count))} of them new to the graph`;
  return count > 0 && taper(bar, bar.x, -length, count, tip);
}

// Returns a ribbon from the lowest members of a bar, which narrows to a point after `length`.
function taper({ band, y, size, scale }, x, length, count, tip) {
  const [bottom, height] = [y + size * scale, count * scale];
  const d = `M${x} ${bottom - height}c${length / 2} 0 ${length / 2} ${height} ${length} ${height}H${x}z`;
  return linked(
    band,
    "path",
    { d, fill: bandColor(band, 0.18), stroke: bandColor(band, 0.4) },
    tip,
  );
}

// Orders the bands so that those which exchange most members are adjacent, and few ribbons cross.
function orderedByExchange(bands, flows) {
  const exchanged = (a, b) =>
    flows
      .filter(
        ({ source, target }) =>
          (source === a.id && target === b.id) || (source === b.id && target === a.id),
      )
      .reduce((sum, { nodes }) => sum + nodes, 0);
  const [order, rest] = [bands.slice(0, 1), bands.slice(1)];
  while (rest.length) {
    const gain = (band) => Math.max(exchanged(band, order[0]), exchanged(band, order.at(-1)));
    const next = rest.sort((a, b) => gain(b) - gain(a)).shift();
    if (exchanged(next, order[0]) > exchanged(next, order.at(-1))) order.unshift(next);
    else order.push(next);
  }
  return order;
}
