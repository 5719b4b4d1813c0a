// Where the outermost bodies lie on the map. Links pull, bodies push each other apart, and the
// motion cools down. A body keeps its place from one update to the next, so that the eye can follow it.

import { GOLDEN_ANGLE } from "./colors.js";
import { clamp } from "./numbers.js";

const COOLING = 0.975;
const FROZEN = 0.01;

export class Layout {
  bodies = new Map(); // by community id
  links = [];
  leaving = []; // bodies that shrink away, or into the one that they merged with
  heat = 0;
  aspect = 2; // of the space to fill
  #byLeftEdge = [];

  // `relatives` maps a community to the one that it split from, or merged into.
  update(outermost, links, relatives) {
    const old = this.bodies;
    const typical = Math.sqrt(outermost[outermost.length >> 1]?.size ?? 1);
    // Few bodies can afford more room between them, unless they need it for what they hold.
    const room = clamp(2.2 / outermost.length ** 0.35, 0.12, outermost[0]?.level > 0 ? 0.25 : 0.8);
    this.bodies = new Map();
    for (const body of outermost) {
      body.fullRadius = Math.sqrt(body.size);
      const reach = body.fullRadius + room * (0.7 * typical + 0.3 * body.fullRadius);
      if (!(Math.abs(reach / body.reach - 1) < 0.1)) {
        body.reach = reach;
        this.heat = Math.max(this.heat, 0.15);
      }
      this.bodies.set(body.id, body);
    }
    this.links = links;

    const fresh = [...this.bodies.values()].filter((body) => !old.has(body.id));
    const gone = [...old.values()].filter((body) => !this.bodies.has(body.id));
    if (fresh.length > this.bodies.size / 2) {
      this.#spread();
      this.heat = 1;
    } else if (fresh.length || gone.length) {
      for (const body of fresh) this.#placeNear(body, this.bodies.get(relatives.get(body.id)));
      for (const body of gone) body.into = this.bodies.get(relatives.get(body.id));
      this.leaving.push(...gone.slice(0, 200));
      this.heat = Math.max(this.heat, 0.4);
    }
    this.#byLeftEdge = [...this.bodies.values()];
  }

  // One step of the motion. Says whether there is more to come.
  tick() {
    let growing = false;
    for (const body of this.bodies.values()) {
      body.r += (body.fullRadius - body.r) * 0.12;
      growing ||= Math.abs(body.fullRadius - body.r) > 0.01 * body.fullRadius;
    }
    for (const body of this.leaving) {
      body.r *= 0.93;
      body.x += ((body.into ?? body).x - body.x) * 0.08;
      body.y += ((body.into ?? body).y - body.y) * 0.08;
    }
    this.leaving = this.leaving.filter((body) => body.r > 0.05 * body.fullRadius);
    if (this.heat > FROZEN) {
      this.#pull();
      pushApart(this.#byLeftEdge, this.bodies.size < 200 ? 0.25 : 0.6);
      this.heat *= COOLING;
    }
    return growing || this.leaving.length > 0 || this.heat > FROZEN;
  }

  // Gives every body its first place: line them up along their strongest links, and fold the line into
  // a rectangle by halving it again and again, which keeps neighbours in the line close.
  #spread() {
    const line = new Set();
    const stack = [...this.bodies.values()].reverse();
    while (stack.length) {
      const body = stack.pop();
      if (line.has(body)) continue;
      line.add(body);
      for (const { a, b } of body.ties.slice(0, 4).reverse()) stack.push(a === body ? b : a);
    }
    const areaOf = (bodies) => bodies.reduce((sum, body) => sum + 4.4 * body.reach ** 2, 0);
    const height = Math.sqrt(areaOf([...line]) / this.aspect);
    const width = height * this.aspect;
    const fold = (bodies, x, y, w, h) => {
      if (bodies.length === 1) {
        const [across, down] = [(2 * x + w) / width - 1, (2 * y + h) / height - 1];
        bodies[0].x = 0.54 * width * across * Math.sqrt(1 - down ** 2 / 3); // rounds the corners
        bodies[0].y = 0.54 * height * down * Math.sqrt(1 - across ** 2 / 3);
        return;
      }
      const [first, second] = [
        bodies.slice(0, bodies.length >> 1),
        bodies.slice(bodies.length >> 1),
      ];
      const part = areaOf(first) / areaOf(bodies);
      const [dx, dy] = w > h ? [w * part, 0] : [0, h * part];
      fold(first, x, y, dx || w, dy || h);
      fold(second, x + dx, y + dy, w - dx, h - dy);
    };
    fold([...line], 0, 0, width, height);
  }

  #placeNear(body, parent) {
    const linked = body.ties.map(({ a, b }) => (a === body ? b : a));
    const placed = (other) => other?.x !== undefined;
    const near = [parent, ...linked].find(placed);
    const angle = (body.id * GOLDEN_ANGLE * Math.PI) / 180;
    const distance = near ? near.fullRadius : 0.9 * body.reach * Math.sqrt(this.bodies.size);
    body.x = (near?.x ?? 0) + distance * Math.cos(angle) * (near ? 1 : Math.sqrt(this.aspect));
    body.y = (near?.y ?? 0) + distance * Math.sin(angle);
  }

  #pull() {
    const crowdWidth = Math.sqrt(this.bodies.size); // many bodies press on the middle, so pull them less
    for (const { a, b, tie } of this.links) {
      const [dx, dy] = [b.x - a.x, b.y - a.y];
      const distance = Math.hypot(dx, dy) || 1;
      const busiest = Math.max(a.ties.length, b.ties.length);
      const excess = clamp(
        distance - a.reach - b.reach,
        0,
        (12 * Math.min(a.reach, b.reach)) / crowdWidth,
      );
      moveApart(a, b, dx / distance, dy / distance, (-0.3 * this.heat * tie * excess) / busiest);
    }
    const gravity = (0.08 * this.heat) / Math.max(4, crowdWidth, this.bodies.size / 20);
    const bodies = [...this.bodies.values()];
    const extent = (axis) => Math.sqrt(bodies.reduce((sum, body) => sum + body[axis] ** 2, 1));
    const tooTall = clamp(Math.log((this.aspect * extent("y")) / extent("x")), -0.5, 0.5);
    const stretch = (0.6 * this.heat * tooTall) / Math.max(4, crowdWidth);
    for (const body of bodies) {
      body.x *= 1 - gravity + stretch;
      body.y *= 1 - gravity - stretch;
    }
  }
}

// Separates overlapping bodies. It sorts them by left edge, so is quickest if they are in that order.
export function pushApart(bodies, firmness) {
  bodies.sort((a, b) => a.x - a.reach - (b.x - b.reach));
  const leftEdges = bodies.map((body) => body.x - body.reach);
  for (let i = 0; i < bodies.length; i++) {
    const a = bodies[i];
    for (let j = i + 1; j < bodies.length && leftEdges[j] < a.x + a.reach; j++) {
      const b = bodies[j];
      const dy = b.y - a.y,
        apart = a.reach + b.reach;
      if (dy > apart || dy < -apart) continue;
      const dx = b.x - a.x || 0.01,
        distance = Math.sqrt(dx * dx + dy * dy);
      if (distance < apart)
        moveApart(a, b, dx / distance, dy / distance, firmness * (apart - distance));
    }
  }
}

// Moves two bodies apart along the direction (x, y). The smaller one moves more.
function moveApart(a, b, x, y, distance) {
  const part = b.size / (a.size + b.size);
  a.x -= x * distance * part;
  a.y -= y * distance * part;
  b.x += x * distance * (1 - part);
  b.y += y * distance * (1 - part);
}
