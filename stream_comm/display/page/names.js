// What communities and nodes are called, and links to them.

import { communityLink, nodeLink } from "./address.js";
import { colorOf } from "./colors.js";
import { element } from "./dom.js";
import { counted, whole } from "./numbers.js";
import { known } from "./source.js";

// A community's name, label or traits, if it has any.
export const captionOf = ({ id, description, label }) =>
  description ?? label ?? known.bodies.get(id)?.description ?? known.captions.get(id);
export const nameOf = (community) => captionOf(community) ?? `#${community.id}`;
export const leadersOf = ({ leaders = [], leader_names: names = [] }) =>
  names.length ? names : leaders;

export function sizeOf({ size, level, kinds }) {
  const byKind = Object.entries(kinds ?? {}).map(([kind, each]) => `${kind} ${whole(each.size)}`);
  const place = level ? `, a ${level > 0 ? "group" : "part"} at level ${level}` : "";
  return counted(size, "member") + (kinds ? ` (${byKind.join(", ")})` : "") + place;
}

// A community's name after a dot of its colour.
export function communityTag(community, tag = "span", color = colorOf(community.id)) {
  const href = tag === "a" && communityLink(community.id);
  return element(tag, { class: "named", style: { "--color": color }, href }, nameOf(community));
}

export const linkToCommunity = (id) => communityTag({ id }, "a");

// In a two-mode graph, the second kind of node is drawn as a square.
export const isSecondKind = (node) => node.startsWith(`${known.status?.kinds?.[1]}:`);

export function nodeTag({ node, name }, tag = "span") {
  const shape = known.status?.kinds?.length ? (isSecondKind(node) ? "square" : "round") : null;
  return element(tag, { class: shape, href: tag === "a" && nodeLink(node) }, name ?? node);
}
