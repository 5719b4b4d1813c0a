// The map as a person handles it: it pans, zooms, names what is pointed at, and selects.

import { communityLink, go, subjectLink } from "./address.js";
import { $, element, fill } from "./dom.js";
import { bodiesOnView, drawMap, RIPPLE_MS } from "./drawing.js";
import { communityTag, leadersOf, sizeOf } from "./names.js";
import { clamp } from "./numbers.js";
import { Scene } from "./scene.js";

const MARGIN = 34; // pixels around a fitted map
const ZOOM_KEYS = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 };
const PAN_KEYS = {
  ArrowLeft: [60, 0],
  ArrowRight: [-60, 0],
  ArrowUp: [0, 60],
  ArrowDown: [0, -60],
};

class Camera {
  x = 0;
  y = 0;
  scale = 1;
  width = 1;
  height = 1;

  project({ x, y, r }) {
    return {
      x: this.width / 2 + (x - this.x) * this.scale,
      y: this.height / 2 + (y - this.y) * this.scale,
      r: r * this.scale,
    };
  }

  pan(dx, dy) {
    this.x -= dx / this.scale;
    this.y -= dy / this.scale;
  }

  zoom(factor, atX = this.width / 2, atY = this.height / 2) {
    const scale = clamp(this.scale * factor, 0.01, 2000);
    this.x += (atX - this.width / 2) * (1 / this.scale - 1 / scale);
    this.y += (atY - this.height / 2) * (1 / this.scale - 1 / scale);
    this.scale = scale;
  }

  // Moves the fraction `part` of the way toward showing just these bodies. Says whether it is still far.
  approach(bodies, part) {
    if (!bodies.length) return false;
    let [left, right, top, bottom, largest] = [Infinity, -Infinity, Infinity, -Infinity, 0];
    for (const { x, y, fullRadius: r } of bodies) {
      [left, right] = [Math.min(left, x - r), Math.max(right, x + r)];
      [top, bottom] = [Math.min(top, y - r), Math.max(bottom, y + r)];
      largest = Math.max(largest, r);
    }
    const [width, height] = [this.width, this.height].map((side) =>
      Math.max(side - 2 * MARGIN, 50),
    );
    const share = bodies[0].held.length ? 2 : bodies.length > 1 ? 3 : bodies[0].outer ? 5 : 10;
    const most = height / share / largest;
    const factor = Math.min(width / (right - left), height / (bottom - top), most) / this.scale;
    const [dx, dy] = [(left + right) / 2 - this.x, (top + bottom) / 2 - this.y];
    this.x += dx * part;
    this.y += dy * part;
    this.scale *= factor ** part;
    return Math.abs(factor - 1) > 0.005 || Math.hypot(dx, dy) * this.scale > 1;
  }
}

export class CommunityMap {
  scene = new Scene();
  #camera = new Camera();
  #canvas = $("#map canvas");
  #focus = new Set();
  #ripples = [];
  #onView = [];
  #followed = null; // the ids that the camera keeps in view: null for all, none once it is moved
  #frame = 0;
  #shown = null; // the answer that the scene was made from

  constructor() {
    this.#resize();
    new ResizeObserver(() => this.#resize()).observe(this.#canvas);
    this.#listenToPointer();
    this.#canvas.onkeydown = (event) => this.#press(event);
    $("#zoom-in").onclick = () => this.#steer(() => this.#camera.zoom(1.6));
    $("#zoom-out").onclick = () => this.#steer(() => this.#camera.zoom(1 / 1.6));
    $("#zoom-fit").onclick = () => this.#follow(null);
  }

  // `lifecycle` has the latest lifecycle events, newest first. Those that are new get a ripple.
  update(map, lifecycle, isPast) {
    if (map === this.#shown) return;
    const isNew = ({ seq }) => seq > (this.#shown?.seq ?? Infinity) && seq <= map.seq;
    const events = lifecycle.filter(isNew).reverse();
    this.#shown = map;
    const relatives = new Map();
    for (const { id, from = [], into = [] } of events) {
      for (const other of [...from, ...into]) if (other !== id) relatives.set(other, id);
    }
    const [before, first] = [this.scene.bodies, this.scene.bodies.size === 0];
    this.scene.update(map, relatives, isPast);
    for (const { id, event } of events.slice(-8)) {
      const body = this.scene.bodies.get(id) ?? before.get(id);
      if (body && !first) this.#ripples.push({ body, event, began: performance.now() });
    }
    if (first) this.#camera.approach([...this.scene.layout.bodies.values()], 1);
    this.wake();
  }

  select(ids) {
    if (ids.join() === [...this.#focus].join() || !this.scene.bodies.size) return;
    this.#focus = new Set(ids);
    const body = this.scene.bodies.get(ids[0]);
    const isVisible = (body) =>
      (!this.#onView.length || this.#onView.includes(body)) &&
      body.fullRadius * this.#camera.scale >= 9;
    const wantsZoom = body && (body.outer || body.held.length || !isVisible(body));
    this.#follow(
      wantsZoom ? ids.slice(0, 1) : !body && this.#followed?.length ? null : this.#followed,
    );
  }

  #follow(ids) {
    this.#followed = ids;
    this.wake();
  }

  #steer(move) {
    move();
    this.#follow([]);
  }

  wake() {
    this.#canvas.ariaBusy = true;
    this.#frame ||= requestAnimationFrame(() => this.#animate());
  }

  #animate() {
    const { scene } = this,
      { bodies } = scene.layout;
    // A crowded map takes several steps a frame, and so does one for a person who wants no motion.
    const still = matchMedia("(prefers-reduced-motion)").matches;
    const until = performance.now() + (still ? 300 : bodies.size > 500 ? 25 : 0);
    let moving;
    do moving = scene.layout.tick();
    while (moving && performance.now() < until);

    const followed = this.#followed
      ?.map((id) => scene.bodies.get(id))
      .filter(Boolean)
      .map((body) => scene.locate(body));
    const pace = still ? 1 : bodies.size > 500 ? 0.35 : 0.1;
    const flying = this.#camera.approach(followed ?? [...bodies.values()], pace);
    this.#ripples = this.#ripples.filter(
      ({ began }) => !still && performance.now() < began + RIPPLE_MS,
    );
    const focus = new Set([...this.#focus].filter((id) => scene.bodies.has(id)));
    const view = bodiesOnView(scene, this.#camera, still ? 1 : 0.12);
    this.#onView = view.bodies;
    drawMap(this.#canvas.getContext("2d"), scene, view.bodies, this.#camera, focus, this.#ripples);
    this.#frame = 0;
    this.#canvas.ariaBusy = false;
    if (moving || view.moving || flying || this.#ripples.length) this.wake();
  }

  #resize() {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    Object.assign(this.#camera, { width, height });
    Object.assign(this.#canvas, {
      width: width * devicePixelRatio,
      height: height * devicePixelRatio,
    });
    this.#canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    const { layout } = this.scene;
    layout.aspect = clamp(width / height || 2, 0.6, 2.2);
    layout.heat = Math.max(layout.heat, 0.5);
    this.wake();
  }

  #press(event) {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in ZOOM_KEYS) this.#steer(() => this.#camera.zoom(ZOOM_KEYS[key]));
    else if (key in PAN_KEYS) this.#steer(() => this.#camera.pan(...PAN_KEYS[key]));
    else return;
    event.preventDefault();
  }

  // One pointer drags the map. With two, their middle drags it, and their distance zooms it.
  #listenToPointer() {
    const [canvas, camera, pressed] = [this.#canvas, this.#camera, new Map()];
    let hasDragged = false;
    const grip = () => {
      const [a, b = a] = pressed.values();
      return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, span: Math.hypot(a.x - b.x, a.y - b.y) };
    };
    const note = ({ pointerId, offsetX: x, offsetY: y }) => pressed.set(pointerId, { x, y });
    canvas.onpointerdown = (event) => {
      hasDragged = pressed.size > 0;
      note(event);
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      const last = pressed.get(event.pointerId);
      if (!last) return this.#describe(this.#bodyAt(event), event);
      hasDragged ||= Math.hypot(event.offsetX - last.x, event.offsetY - last.y) >= 4;
      if (!hasDragged) return;
      const before = grip();
      note(event);
      const after = grip();
      this.#describe(null);
      this.#steer(() => {
        camera.pan(after.x - before.x, after.y - before.y);
        if (before.span && after.span) camera.zoom(after.span / before.span, after.x, after.y);
      });
    };
    canvas.onpointerup = (event) => {
      const body = this.#bodyAt(event);
      if (pressed.delete(event.pointerId) && !hasDragged)
        go(body ? communityLink(body.id) : subjectLink());
    };
    canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
    canvas.onpointerleave = () => this.#describe(null);
    canvas.onwheel = (event) => {
      event.preventDefault();
      const factor = Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002));
      this.#steer(() => camera.zoom(factor, event.offsetX, event.offsetY));
    };
  }

  #bodyAt({ offsetX, offsetY }) {
    return this.#onView.findLast(
      ({ spot }) => Math.hypot(spot.x - offsetX, spot.y - offsetY) <= Math.max(spot.r, 3),
    );
  }

  #describe(body, pointer) {
    const tip = $("#tip");
    tip.hidden = !body;
    this.#canvas.style.cursor = body ? "pointer" : "";
    if (!body) return;
    const leaders = element("div", { class: "dim" }, leadersOf(body).join(", "));
    fill(tip, communityTag(body, "b"), ` ${sizeOf(body)}`, leaders);
    tip.style.left = `${Math.max(0, Math.min(pointer.offsetX + 14, this.#camera.width - 270))}px`;
    tip.style.top = `${Math.min(pointer.offsetY + 14, this.#camera.height - tip.offsetHeight - 8)}px`;
  }
}
