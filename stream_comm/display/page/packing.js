// Where the bodies inside another lie: pressed by a round wall, and scaled to fit its circle.

import { GOLDEN_ANGLE } from "./colors.js";
import { pushApart } from "./layout.js";
import { clamp } from "./numbers.js";

const PRESSES = 100;
const DENSITY = 0.75; // about what circles of mixed sizes reach

// Gives each held body its `place`, in units of the outer radius. `held` has the largest first.
export function pack(held) {
  const gap = (0.07 * Math.sqrt(held[0].size)) / held.length ** 0.25;
  let area = 0;
  const discs = held.map((body, i) => {
    const reach = Math.sqrt(body.size) * 1.04 + gap;
    const [distance, angle] = [1.3 * Math.sqrt(area), (i * GOLDEN_ANGLE * Math.PI) / 180];
    area += reach ** 2;
    body.disc ??= { x: distance * Math.cos(angle), y: distance * Math.sin(angle) };
    return Object.assign(body.disc, { reach, size: body.size });
  });
  const wall = Math.max(Math.sqrt(area / DENSITY), discs[0].reach + (discs[1]?.reach ?? 0));
  for (let step = 0; step < PRESSES + 20 + 2 * Math.sqrt(discs.length); step++) {
    const force = clamp(2 - (2 * step) / PRESSES, 0, 1);
    for (const disc of discs) {
      const distance = Math.hypot(disc.x, disc.y) || 1;
      const shrink =
        1 -
        force *
          (0.03 / Math.sqrt(discs.length) + Math.max(0, distance + disc.reach - wall) / distance);
      Object.assign(disc, { x: disc.x * shrink, y: disc.y * shrink });
    }
    pushApart(discs, 0.9);
  }
  const around = circleAround(discs);
  for (const body of held) {
    const [x, y, r] = [body.disc.x - around.x, body.disc.y - around.y, Math.sqrt(body.size)];
    body.place = { x: x / around.r, y: y / around.r, r: r / around.r };
  }
}

// Nearly the smallest: its centre takes ever shorter steps toward the disc that reaches farthest.
function circleAround(discs) {
  const around = { x: 0, y: 0, r: 0 };
  const reachOf = (disc) => Math.hypot(disc.x - around.x, disc.y - around.y) + disc.reach;
  for (let step = 4; step < 80; step++) {
    const far = discs.reduce((a, b) => (reachOf(b) > reachOf(a) ? b : a));
    const part = reachOf(far) / (reachOf(far) - far.reach || 1) / step;
    around.x += (far.x - around.x) * part;
    around.y += (far.y - around.y) * part;
  }
  around.r = 1.03 * Math.max(...discs.map(reachOf));
  return around;
}
