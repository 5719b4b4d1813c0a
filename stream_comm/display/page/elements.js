// Small pieces that every part of the page uses. Users' text only ever becomes a text node.

const $ = (selector) => document.querySelector(selector);

function element(tag, { style = {}, ...attributes }, ...children) {
  const isSvg = ["svg", "polyline", "polygon", "line", "path", "rect", "title"].includes(tag);
  const made = isSvg
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  for (const [name, value] of Object.entries(style)) made.style.setProperty(name, value);
  made.append(...present(children));
  return made;
}

const present = (children) => children.flat(2).filter(Boolean);

// Replaces the children, unless they are unchanged or in use, so that no click or key press is lost.
function fill(container, ...children) {
  const fresh = present(children).map((child) => (child.nodeType ? child : new Text(child)));
  const old = container.childNodes;
  const same = fresh.length === old.length && fresh.every((child, i) => child.isEqualNode(old[i]));
  if (!same && !container.querySelector(":active, a:focus-visible")) {
    container.replaceChildren(...fresh);
  }
}

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
const percent = new Intl.NumberFormat("en", { style: "percent", maximumFractionDigits: 1 }).format;
const score = (value) => value.toFixed(3);
const counted = (count, thing) => `${whole(count)} ${thing}${count === 1 ? "" : "s"}`;
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

const GOLDEN_ANGLE = 137.508; // degrees: turns of this size never repeat
const hues = new Map(); // of the communities inside another, whose hues are near its own
const hueOf = (id) => hues.get(id) ?? (id * GOLDEN_ANGLE) % 360;
const colorOf = (id, alpha = 1) => `hsl(${Math.round(hueOf(id))} 78% 68% / ${alpha})`;
const nameOf = ({ id, label }) => label ?? `#${id}`;
const sizesByKind = (kinds) => Object.entries(kinds).map(([kind, { size }]) => `${kind} ${whole(size)}`).join(", ");
const sizeOf = ({ size, level, kinds }) =>
  counted(size, "member") + (kinds ? ` (${sizesByKind(kinds)})` : "") + (level ? `, a ${level > 0 ? "group" : "part"} at level ${level}` : "");
const communityLink = (id) => `#community=${id}`;
const nodeLink = (node) => `#node=${encodeURIComponent(node)}`;

function named(community, tag = "span") {
  const link = tag === "a" ? { href: communityLink(community.id) } : {};
  const style = { "--color": colorOf(community.id) };
  return element(tag, { class: "named", style, ...link }, nameOf(community));
}

let noticeTimer;
function notify(text) {
  Object.assign($("#notice"), { textContent: text, hidden: false });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => ($("#notice").hidden = true), 5000);
}
