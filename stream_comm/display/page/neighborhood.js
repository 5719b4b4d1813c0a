// A small drawing of a node among its neighbours, which stand together by their home.

import { nodeLink } from "./address.js";
import { colorOf } from "./colors.js";
import { element } from "./dom.js";
import { communityTag, isSecondKind, nameOf } from "./names.js";
import { amount, whole } from "./numbers.js";
import { pagedList, remark } from "./parts.js";

export const DRAWN_NEIGHBORS = 120;

const [NEAREST, FARTHEST] = [42, 86]; // from the middle: the heaviest edge is the shortest

export function neighborhood(node, { items, total }) {
  const groups = [...Map.groupBy(items, ({ home }) => home)].sort(
    (a, b) => b[1].length - a[1].length,
  );
  const places = items.length + (groups.length > 1 ? 1.5 * groups.length : 0); // with gaps between homes
  const heaviest = Math.log1p(items[0].weight);
  const [edges, dots] = [[], []];
  let place = 0;
  for (const [home, members] of groups) {
    for (const member of members) {
      const [angle, part] = [
        (2 * Math.PI * place++) / places,
        Math.log1p(member.weight) / heaviest,
      ];
      const distance =
        items[0].weight === items.at(-1).weight
          ? FARTHEST
          : FARTHEST - (FARTHEST - NEAREST) * part ** 2;
      const [x, y] = [1.6 * distance * Math.sin(angle), -distance * Math.cos(angle)];
      const tip = `${member.name ?? member.node}, in ${nameOf({ id: home })}, weight ${amount(member.weight)}`;
      edges.push(
        element("line", {
          x2: x,
          y2: y,
          stroke: colorOf(home, 0.4),
          "stroke-width": 0.4 + 1.2 * part,
        }),
      );
      const mark = dot(member.node, x, y, items.length > 50 ? 3.5 : 5, colorOf(home));
      dots.push(
        element(
          "a:svg",
          { href: nodeLink(member.node), tabindex: -1 },
          mark,
          element("title", {}, tip),
        ),
      );
    }
    place += groups.length > 1 ? 1.5 : 0;
  }
  const label = "Its neighbours, in the colours of their homes. The list below has the same.";
  const middle = dot(node.node, 0, 0, 9, colorOf(node.communities[0]?.id));
  const key = ([id, members]) =>
    element("span", { "data-key": id }, communityTag({ id }, "a"), `: ${whole(members.length)}`);
  return [
    element(
      "svg",
      { class: "neighborhood", viewBox: "-150 -95 300 190", role: "img", "aria-label": label },
      edges,
      dots,
      middle,
    ),
    pagedList({ key: "homes", items: groups, size: 6, draw: key }),
    total > items.length &&
      remark(`These are the ${whole(items.length)} strongest of ${whole(total)}.`),
  ];
}

function dot(node, x, y, r, color) {
  return isSecondKind(node)
    ? element("rect", { x: x - r, y: y - r, width: 2 * r, height: 2 * r, fill: color })
    : element("circle", { cx: x, cy: y, r, fill: color });
}
