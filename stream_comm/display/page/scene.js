// All that the map can show: a body for each community of any level, each inside its parent.

import { GOLDEN_ANGLE, hueOf, hues } from "./colors.js";
import { Layout } from "./layout.js";
import { pack } from "./packing.js";

const HUE_SPREAD = 64; // degrees among the bodies inside one that is outermost; less further in
export const ISLANDS = -1; // in place of an id
const MANY_ISLANDS = 50;

export class Scene {
  bodies = new Map(); // by id: those of level 0 first, the largest first
  links = [];
  layout = new Layout();

  update({ communities, links, nested, nested_links, sampled }, relatives, isPast) {
    const old = this.bodies;
    this.bodies = new Map();
    for (const community of withIslands([...communities, ...nested], [...links, ...nested_links])) {
      const kept =
        old.get(community.id)?.inside === community.inside ? old.get(community.id) : { r: 0 };
      this.bodies.set(
        community.id,
        Object.assign(kept, community, { links: [], ties: [], held: [], packed: false }),
      );
    }
    const outermost = [];
    for (const body of [...this.bodies.values()].sort((a, b) => b.size - a.size)) {
      body.outer = this.bodies.get(body.inside);
      (body.outer?.held ?? outermost).push(body);
    }
    if (!isPast) hues.clear(); // the past has no groups, and keeps the colours of now
    for (const body of outermost) shade(body, HUE_SPREAD);
    this.#connect([...links, ...nested_links].map((link) => ({ ...link, isEstimate: sampled })));
    this.layout.update(
      outermost,
      this.links.filter(({ a, b }) => !a.outer && !b.outer),
      relatives,
    );
  }

  // Moves the bodies inside `outer` the fraction `part` of the way to their places. Says if any is far off.
  arrange(outer, part) {
    if (!outer.packed) pack(outer.held);
    outer.packed = true;
    let moving = false;
    for (const body of outer.held) {
      body.shown ??= { ...body.place };
      const { place, shown } = body;
      for (const key of ["x", "y", "r"]) {
        shown[key] += (place[key] - shown[key]) * part;
        moving ||= Math.abs(place[key] - shown[key]) > 0.002;
      }
      body.x = outer.x + shown.x * outer.r;
      body.y = outer.y + shown.y * outer.r;
      body.r = shown.r * outer.r;
      body.fullRadius = place.r * outer.fullRadius;
    }
    return moving;
  }

  // Updates a body's position. Only what is on view is arranged in each frame.
  locate(body) {
    for (const outer of ancestorsOf(body)) this.arrange(outer, 0);
    return body;
  }

  // Attaches the links, and scales each against the others in its parent. A link between siblings is a tie.
  #connect(links) {
    const alike = new Map();
    this.links = links.map((link) => {
      const [a, b] = [this.bodies.get(link.source), this.bodies.get(link.target)];
      const among = a.outer === b.outer ? a.outer : "across";
      if (!alike.has(among)) alike.set(among, []);
      alike.get(among).push({ ...link, a, b });
      return alike.get(among).at(-1);
    });
    for (const own of alike.values()) {
      // Where all links are much alike, none is drawn as a heavy one.
      const weights = own.map((link) => link.weight).sort((a, b) => a - b);
      const heaviest = Math.max(weights.at(-1), 4 * weights[weights.length >> 1]) || 1;
      for (const link of own) {
        link.part = Math.sqrt(link.weight / heaviest);
        link.tie = Math.min(
          1,
          0.3 * link.part ** 2 + (8 * link.shared) / Math.min(link.a.size, link.b.size),
        );
      }
    }
    this.links.sort((one, other) => other.tie - one.tie);
    for (const link of this.links) {
      for (const end of [link.a, link.b]) {
        end.links.push(link);
        if (link.a.outer === link.b.outer) end.ties.push(link);
      }
    }
  }
}

// Many communities with no link would hide the rest, so they get a ring of their own.
function withIslands(communities, links) {
  const linked = new Set(links.flatMap(({ source, target }) => [source, target]));
  const isIsland = ({ id, inside }) => inside === null && !linked.has(id);
  const islands = communities.filter(isIsland);
  const [size, all] = [islands, communities.filter(({ inside }) => inside === null)].map((some) =>
    some.reduce((sum, each) => sum + each.size, 0),
  );
  if (islands.length < MANY_ISLANDS || size > all / 2) return communities;
  const ring = {
    id: ISLANDS,
    description: "Unconnected",
    size,
    level: null,
    inside: null,
    leaders: [],
  };
  return [
    ...communities.map((each) => (isIsland(each) ? { ...each, inside: ISLANDS } : each)),
    ring,
  ];
}

// The bodies around this one, the outermost first.
export const ancestorsOf = (body) => (body?.outer ? [...ancestorsOf(body.outer), body.outer] : []);

// Gives the bodies inside `outer` hues within `spread` degrees around its own.
function shade(outer, spread) {
  for (const body of outer.held) {
    hues.set(body.id, hueOf(outer.id) + spread * (((body.id * GOLDEN_ANGLE) % 360) / 360 - 0.5));
    shade(body, 0.6 * spread);
  }
}
