// Paints the map. What is too small to see is left out, so the work follows the pixels.

import { colorOf, GOLDEN_ANGLE, themeColors } from "./colors.js";
import { captionOf, leadersOf, nameOf } from "./names.js";
import { clamp, whole } from "./numbers.js";
import { ancestorsOf } from "./scene.js";

const TURN = 2 * Math.PI;
const FONT = "Inter, system-ui, sans-serif";
export const RIPPLE_MS = 2600;
const MOST_LINKS = 500; // at a time, the strongest first

let theme; // its colours, as of this drawing

// Whether the bodies inside one are drawn. A group opens while small, since its communities matter most.
const isOpen = ({ held, level, spot }) =>
  held?.length > 0 && spot.r >= (level > 0 || level === null ? 10 : 70);

// The bodies on view, each before those inside it, and whether any of those is still moving.
export function bodiesOnView(scene, camera, pace) {
  const bodies = [];
  let moving = false;
  const visit = (body) => {
    body.spot = camera.project(body);
    const { x, y, r } = body.spot;
    if (!(x + r > 0 && x - r < camera.width && y + r > 0 && y - r < camera.height)) return;
    bodies.push(body);
    if (!isOpen(body) || scene.bodies.get(body.id) !== body) return;
    moving = scene.arrange(body, pace) || moving;
    body.held.forEach(visit);
  };
  [...scene.layout.leaving, ...scene.layout.bodies.values()].forEach(visit);
  return { bodies, moving };
}

// `focus` holds the ids to bring forward, and `ripples` the lifecycle events that were just announced.
export function drawMap(pen, scene, bodies, camera, focus, ripples) {
  theme = themeColors();
  pen.clearRect(0, 0, camera.width, camera.height);
  const inFocus = scene.links.filter((link) => focus.has(link.source) || focus.has(link.target));
  for (const { a, b } of inFocus.slice(0, MOST_LINKS)) {
    for (const end of [a, b]) end.spot = camera.project(scene.locate(end));
  }
  const around = [...focus].flatMap((id) => ancestorsOf(scene.bodies.get(id))).map(({ id }) => id);
  const near = new Set([
    ...focus,
    ...around,
    ...inFocus.flatMap((link) => [link.source, link.target]),
  ]);
  const isForward = (body) =>
    !focus.size || near.has(body.id) || ancestorsOf(body).some(({ id }) => focus.has(id));
  const visible = new Set(bodies.filter((body) => body.spot.r >= 7));
  const ties = scene.links.filter(
    ({ a, b }) => a.outer === b.outer && visible.has(a) && visible.has(b),
  );

  const drawAll = (chosen, draw) => {
    for (const body of chosen) {
      pen.globalAlpha = isForward(body) ? 1 : 0.3;
      draw(pen, body, focus.has(body.id));
    }
  };
  const open = bodies.filter(isOpen);
  drawAll(open, drawRing);
  for (const link of ties.slice(0, MOST_LINKS)) {
    pen.globalAlpha = isForward(link.a) && isForward(link.b) ? 1 : 0.2;
    drawLink(pen, link);
  }
  pen.globalAlpha = 1;
  for (const link of inFocus.slice(0, MOST_LINKS)) drawLink(pen, link);
  drawAll(
    bodies.filter((body) => !isOpen(body)),
    drawBody,
  );
  drawAll(open.filter((body) => body.spot.r >= 45).reverse(), drawRimName);
  pen.globalAlpha = 1;
  for (const ripple of ripples) drawRipple(pen, ripple);
}

// A body whose inside shows. A community has a firm outline, and a group or a part a faint one.
function drawRing(pen, { id, level, spot: { x, y, r } }, selected) {
  pen.beginPath();
  circle(pen, x, y, r);
  pen.fillStyle = colorOf(id, 0.055);
  pen.fill();
  pen.strokeStyle = selected ? theme.text : colorOf(id, level === 0 ? 0.9 : 0.35);
  pen.lineWidth = selected ? 2.2 : 1.3;
  pen.stroke();
}

function drawRimName(pen, body) {
  const { x, y, r } = body.spot;
  const leader =
    !captionOf(body) && /\p{L}/u.test(leadersOf(body)[0] ?? "") ? ` ${leadersOf(body)[0]}` : "";
  drawCaption(
    pen,
    `${nameOf(body)}${leader} · ${whole(body.size)}`,
    x,
    y - r,
    r,
    clamp(r / 9, 10, 13),
    600,
  );
}

function drawLink(pen, { a, b, part, shared }) {
  const [from, to] = [a.spot, b.spot];
  const distance = Math.hypot(to.x - from.x, to.y - from.y);
  const gap = distance - from.r - to.r;
  if (gap < 2) return;
  const [alongX, alongY] = [(to.x - from.x) / distance, (to.y - from.y) / distance];
  const at = (step, aside = 0) => {
    const bow = aside + 0.4 * gap * step * (1 - step);
    const along = from.r + gap * step;
    return [from.x + alongX * along - alongY * bow, from.y + alongY * along + alongX * bow];
  };
  const smaller = Math.min(from.r, to.r);
  const shade = pen.createLinearGradient(...at(0), ...at(1));
  shade.addColorStop(0, colorOf(a.id, 0.06 + 0.44 * part));
  shade.addColorStop(1, colorOf(b.id, 0.06 + 0.44 * part));
  pen.strokeStyle = shade;
  pen.lineWidth = clamp(0.22 * smaller * part ** 2, 0.8, 10);
  pen.beginPath();
  pen.moveTo(...at(0));
  pen.quadraticCurveTo(...at(0.5, 0.1 * gap), ...at(1));
  pen.stroke();

  if (smaller < 7) return;
  const dots = Math.min(shared, Math.floor(gap / 5), 30);
  const spacing = Math.min(7 / gap, 1 / (dots + 1));
  pen.fillStyle = theme.text;
  pen.beginPath();
  for (let i = 0; i < dots; i++) {
    circle(pen, ...at(0.5 + (i - (dots - 1) / 2) * spacing), clamp(smaller / 16, 1, 1.9));
  }
  pen.fill();
}

function drawBody(pen, body, selected) {
  const { x, y, r } = body.spot;
  pen.beginPath();
  circle(pen, x, y, Math.max(r, 0.8));
  if (r >= 7) {
    pen.fillStyle = theme.card;
    pen.fill();
  }
  pen.fillStyle = colorOf(body.id, r < 7 ? 0.8 : r < 18 ? 0.3 : 0.13);
  pen.fill();
  if (r < 7 && !selected) return;
  pen.strokeStyle = selected ? theme.text : colorOf(body.id, body.level < 0 ? 0.4 : 0.9);
  pen.lineWidth = selected ? 2.2 : 1.3;
  pen.stroke();
  if (r >= 18) drawMembers(pen, body);
  if (r >= 13) drawName(pen, body);
}

// Draws a sunflower spiral with a dot for each member, or as many as there is room for.
// The second kind of node in a two-mode graph gets squares, on the outside.
function drawMembers(pen, { id, size, kinds, spot: { x, y, r } }) {
  const roundShare = kinds ? Object.values(kinds)[0].size / size : 1;
  const dots = Math.min(size, Math.floor(r ** 2 / 9), 1500);
  const dotRadius = Math.min((0.36 * r) / Math.sqrt(dots), 4);
  pen.fillStyle = colorOf(id, 0.62);
  pen.beginPath();
  for (let i = 0; i < dots; i++) {
    const distance = (r - dotRadius - 2.5) * Math.sqrt((i + 0.5) / dots);
    const angle = (i * GOLDEN_ANGLE * TURN) / 360;
    const [dotX, dotY] = [x + distance * Math.cos(angle), y + distance * Math.sin(angle)];
    if (i < dots * roundShare) circle(pen, dotX, dotY, dotRadius);
    else pen.rect(dotX - dotRadius, dotY - dotRadius, 2 * dotRadius, 2 * dotRadius);
  }
  pen.fill();
}

// Draws the caption or id. With no caption, a leading member's name says more than the id does, unless it is a number too.
function drawName(pen, body) {
  const { x, y, r } = body.spot;
  const size = clamp(r / 3, 10, 16);
  const withLeader =
    !captionOf(body) &&
    leadersOf(body).length > 0 &&
    r >= 26 &&
    (r >= 90 || /\p{L}/u.test(leadersOf(body)[0]));
  drawCaption(pen, nameOf(body), x, withLeader ? y - 0.6 * size : y, r, size, 600);
  const leaders = leadersOf(body)
    .slice(0, r >= 90 ? 3 : 1)
    .join(", ");
  if (withLeader) drawCaption(pen, leaders, x, y + 0.75 * size, r, Math.max(9, 0.72 * size), 400);
}

function drawCaption(pen, words, x, y, r, size, weight) {
  const letters = [...words];
  const most = Math.max(6, Math.floor((4.6 * r) / size));
  const text = letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : words;
  Object.assign(pen, {
    font: `${weight} ${size}px ${FONT}`,
    textAlign: "center",
    textBaseline: "middle",
  });
  if (r >= 18) {
    const width = pen.measureText(text).width + size;
    pen.fillStyle = `${theme.card}e8`;
    pen.beginPath();
    pen.roundRect(x - width / 2, y - 0.8 * size, width, 1.55 * size, size);
    pen.fill();
  }
  pen.fillStyle = theme.text;
  pen.fillText(text, x, y);
}

function drawRipple(pen, { body, event, began }) {
  const { x, y, r } = body.spot ?? {};
  const age = clamp((performance.now() - began) / RIPPLE_MS, 0, 1);
  Object.assign(pen, {
    strokeStyle: theme[event],
    fillStyle: theme[event],
    lineWidth: 2,
    textAlign: "center",
  });
  pen.globalAlpha = 1 - age ** 2;
  pen.beginPath();
  circle(pen, x, y, r + 4 + 18 * age);
  pen.stroke();
  pen.font = `700 11px ${FONT}`;
  pen.fillText(event.toUpperCase(), x, y - r - 14 - 18 * age);
}

function circle(pen, x, y, r) {
  pen.moveTo(x + r, y);
  pen.arc(x, y, r, 0, TURN);
}
