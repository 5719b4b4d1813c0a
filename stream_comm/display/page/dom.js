// Making and updating elements. Users' text only ever becomes a text node.

const SVG_TAGS = [
  "svg",
  "g",
  "a:svg",
  "circle",
  "line",
  "path",
  "polygon",
  "polyline",
  "rect",
  "title",
];

export const $ = (selector) => document.querySelector(selector);

// Flattens nested lists of children, and drops those that are false, null or empty.
export const present = (children) => children.flat(Infinity).filter(Boolean);

export function element(tag, { style = {}, ...attributes }, ...children) {
  const made = SVG_TAGS.includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag.replace(":svg", ""))
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null && value !== false) made.setAttribute(name, value);
  }
  for (const [name, value] of Object.entries(style)) made.style.setProperty(name, value);
  made.append(...present(children));
  return made;
}

// Makes the container's children look like these. It keeps the elements that it can, so that an
// update loses no focus, click or half-typed text.
export function fill(container, ...children) {
  const focused = document.activeElement;
  const fresh = present(children).map((child) => (child.nodeType ? child : new Text(child)));
  patchChildren(container, fresh);
  if (focused !== document.activeElement && focused?.isConnected) {
    focused.focus({ preventScroll: true });
  }
}

// Elements with the same key stand for the same thing, wherever they are in their list.
const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.getAttribute?.("href")}`;

function patchChildren(parent, fresh) {
  const spare = Map.groupBy(parent.childNodes, keyOf);
  const kept = fresh.map((node) => {
    const old = spare.get(keyOf(node))?.shift();
    return old ? patched(old, node) : node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of kept) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function patched(old, fresh) {
  if (old.isEqualNode(fresh)) return old;
  if (old.nodeType === Node.TEXT_NODE) return Object.assign(old, { data: fresh.data });
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    // The page's security policy lets a script set styles only in this way.
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  patchChildren(old, [...fresh.childNodes]);
  return old;
}

let noticeTimer;

// Shows a message for some seconds.
export function notify(text) {
  Object.assign($("#notice"), { textContent: text, hidden: false });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => Object.assign($("#notice"), { hidden: true }), 6000);
}
