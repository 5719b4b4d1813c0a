// The panel of one node.

import { communityLink, nodeLink } from "./address.js";
import { timeOf } from "./axis.js";
import { aroundList } from "./community.js";
import { element, present } from "./dom.js";
import { pinSection } from "./editing.js";
import { communityTag, nodeTag } from "./names.js";
import { DRAWN_NEIGHBORS, neighborhood } from "./neighborhood.js";
import { amount, percent } from "./numbers.js";
import { backLink, pagedList, remark, row, section, whenLoaded } from "./parts.js";
import { ancestorsOf } from "./scene.js";
import { atMoment, known, nodePath, source } from "./source.js";
import { signalList, storyRow } from "./stories.js";

const SUGGESTED = 5;

export function nodeView(id) {
  // A browser takes these for folders, in whatever way they are escaped.
  if (source.isLive && [".", ".."].includes(id)) {
    return { content: [backLink(), remark("A browser cannot ask about a node with this id.")] };
  }
  const path = nodePath(id);
  const answer = source.get(path, atMoment());
  const node = answer.value;
  const isThere = node?.communities.length > 0;
  const attributes = Object.entries(node?.attributes ?? {}).map(
    ([key, value]) => `${key}: ${value}`,
  );
  const content = [
    backLink(),
    element("p", { class: "title" }, nodeTag({ node: id, name: node?.name })),
    node && remark(present([node.name && `id ${id}`, attributes]).join(" · ")),
    whenLoaded(answer, () => (isThere ? communitiesOf(node) : absenceOf(path))),
    signalList("signals", { node: id }),
    isThere && !known.moment && [neighborsOf(path, node), suggestionsFor(path)],
    known.status?.history &&
      pagedList({
        key: "records",
        title: "Where it has been",
        path: `${path}/history`,
        size: 6,
        draw: recordRow,
      }),
    node !== undefined && pinSection(id, node?.pinned ?? []),
  ];
  return { content, focus: node?.communities.map((each) => each.id) };
}

function communitiesOf({ communities, levels }) {
  const rows = communities.map((each, at) => {
    const weight =
      each.weight != null && (each.weight ? `weight ${amount(each.weight)}` : "no edge now");
    const [detail, bar] = [
      present([at === 0 && "home", weight]).join(", "),
      { id: each.id, part: each.strength },
    ];
    return row(communityLink(each.id), communityTag(each), detail, percent(each.strength), bar);
  });
  const finestFirst = Object.entries(levels).sort(([a], [b]) => a - b);
  const smallest = finestFirst.map(([, id]) => known.bodies.get(id)).find(Boolean);
  return [
    section("communities", known.moment ? "Its communities then" : "Its communities", rows),
    smallest?.outer && aroundList([...ancestorsOf(smallest), smallest]),
  ];
}

// Explains why a node is not in the graph at the moment that is shown.
function absenceOf(path) {
  if (!source.isLive) {
    return remark(
      source.isWhole
        ? "It is not in the graph at the end. changes.jsonl also has the nodes that left."
        : "It is not among the best connected nodes, which this report holds. All are in memberships.csv.",
    );
  }
  return whenLoaded(source.get(`${path}/history`, { limit: 2 }), (page) => {
    const [last, before] = page?.items ?? [];
    if (!last) return remark("There is no such node.");
    if (known.moment || last.communities.length) return remark("It was not in the graph then.");
    const home = before?.communities[0];
    return element(
      "p",
      {},
      "It left the graph: ",
      timeOf(last),
      ".",
      home && [" Its last home was ", communityTag(home, "a"), "."],
    );
  });
}

function neighborsOf(path, node) {
  const answer = source.get(`${path}/neighbors`, { limit: DRAWN_NEIGHBORS });
  if (answer.value === null)
    return !source.isLive && remark("This graph has too many edges for a report to hold them.");
  const draw = (each) =>
    row(
      nodeLink(each.node),
      nodeTag(each),
      communityTag({ id: each.home }),
      `weight ${amount(each.weight)}`,
    );
  return [
    section(
      "drawing",
      "Among its neighbours",
      whenLoaded(answer, (page) => page.items.length > 0 && neighborhood(node, page)),
    ),
    pagedList({ key: "neighbors", title: "Neighbours", path: `${path}/neighbors`, size: 6, draw }),
  ];
}

function suggestionsFor(path) {
  const answer = source.get(`${path}/suggestions`, { limit: 10 * SUGGESTED });
  const draw = (each) =>
    element(
      "a",
      { class: "row tall", href: nodeLink(each.node) },
      nodeTag(each),
      element("span", { class: "dim" }, each.reason),
    );
  const list = (found) =>
    pagedList({
      key: "suggested",
      title: "The likeliest to meet it",
      items: found?.items ?? [],
      size: SUGGESTED,
      draw,
    });
  return whenLoaded(answer, list);
}

function recordRow(record) {
  const own = record.communities.map((each, at) => [at > 0 && " + ", communityTag(each, "a")]);
  return storyRow("", null, own.length ? own : "left the graph", record);
}
