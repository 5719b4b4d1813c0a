// The panel's lists of all communities and of all pins, and the search.

import { communityLink, nodeLink, subjectLink } from "./address.js";
import { element } from "./dom.js";
import { button, whyReadOnly } from "./editing.js";
import { captionOf, communityTag, nodeTag } from "./names.js";
import { signed, whole } from "./numbers.js";
import { communityRow, pagedList, remark, row, whenLoaded } from "./parts.js";
import { folded } from "./saved.js";
import { atMoment, known, source } from "./source.js";

const TABS = { size: "Largest", trend: "Trending", growth: "Growing", pins: "Pins" };
const ORDERS = {
  size: { title: "Communities", figure: whole },
  trend: { title: "Traffic against its usual share", figure: (trend) => `×${trend.toFixed(2)}` },
  growth: { title: "Members gained lately", figure: signed },
};

export function overview(tab) {
  const tabs = Object.entries(TABS).map(([view, text]) =>
    element("a", { href: subjectLink({ view }), "aria-current": view === tab && "page" }, text),
  );
  const isOfNow = known.moment && tab !== "size";
  const list = () => (tab === "pins" ? pinList() : communityList(tab in ORDERS ? tab : "size"));
  const content = [
    element("nav", { class: "tabs" }, tabs),
    tab === "size" && [known.moment && changeList(), groupList()],
    isOfNow ? remark("The history does not keep this. Go back to now to see it.") : list(),
  ];
  return { content };
}

function communityList(sort) {
  const { title, figure } = ORDERS[sort];
  const draw = (community, { items }) => {
    const value = community[sort];
    return communityRow(
      community,
      value == null ? "" : figure(value),
      Math.max(0, value / items[0][sort]) || 0,
    );
  };
  const query = { sort, ...atMoment() };
  const empty = known.moment ? "There were none." : "No communities yet.";
  return pagedList({ key: "all", title, path: "communities", query, size: 25, draw, empty });
}

function groupList() {
  const items = [...known.bodies.values()].filter((body) => body.level > 0 && !body.outer);
  items.sort((a, b) => b.size - a.size);
  const draw = (body) => communityRow(body, whole(body.size), body.size / items[0].size);
  return pagedList({ key: "groups", title: "Groups of communities", items, size: 5, draw });
}

function changeList() {
  const draw = (each) =>
    row(
      subjectLink({ community: each.id, since: "then" }),
      communityTag(each),
      `${whole(each.joined)} joined, ${whole(each.left)} left`,
      each.size ? whole(each.size) : "gone",
    );
  const [title, query] = ["Changed since then", { from: atMoment().at }];
  return pagedList({
    key: "changes",
    title,
    path: "diff",
    query,
    size: 6,
    draw,
    empty: "Nothing.",
  });
}

function pinList() {
  const draw = (seed) => {
    const unpin = button("Unpin", "pin", { node: seed.node, labels: [] }, { type: "button" });
    const link = row(nodeLink(seed.node), nodeTag(seed), seed.labels.join(", "));
    return element("div", { class: "pin", "data-key": seed.node }, link, !whyReadOnly() && unpin);
  };
  const empty = "No node is pinned. A node's own panel has the form.";
  return pagedList({ key: "pins", title: "Pinned nodes", path: "seeds", size: 20, draw, empty });
}

export function searchView(search) {
  const drawNode = (detail) => (node, page, at) =>
    row(nodeLink(node), nodeTag({ node, name: page.names[at] }), [page.names[at] && node, detail]);
  const list = { path: "nodes", size: 15 };
  const empty =
    source.isLive || source.isWhole
      ? "No node in the graph has that in its id or name."
      : "None among the best connected nodes, which this report holds. All are in memberships.csv.";
  const content = [
    known.moment && remark("These nodes are as they are now, and not as they were then."),
    whenLoaded(communitiesLike(search), (items) =>
      pagedList({ key: "named", title: "Communities", items, size: 5, draw: drawMatch }),
    ),
    pagedList({
      ...list,
      key: "found",
      title: "Nodes",
      query: { search },
      draw: drawNode(),
      empty,
    }),
    known.status?.history &&
      pagedList({
        ...list,
        key: "departed",
        title: "Nodes that have left",
        query: { search, departed: true },
        draw: drawNode(" has left"),
      }),
  ];
  return { content };
}

const drawMatch = (body) =>
  row(communityLink(body.id), communityTag(body), "", body.size && whole(body.size));

// Returns an answer, as a source does.
function communitiesLike(text) {
  const map = source.get("map", atMoment());
  if (!/^#\d{1,15}$/.test(text)) {
    const ids = new Set([...known.bodies.keys(), ...known.captions.keys()]);
    const fits = (id) => folded(captionOf({ id }) ?? "").includes(folded(text));
    const found = [...ids].filter(fits).map((id) => known.bodies.get(id) ?? { id });
    if (!found.length && known.awaitsCaptions) return { value: undefined };
    return { ...map, value: map.value && found };
  }
  const id = Number(text.slice(1));
  if (known.bodies.has(id)) return { value: [known.bodies.get(id)] };
  // It may be too small for the map, or have ended.
  const answers = ["", "/life", "/history"].map((part) => source.get(`communities/${id}${part}`));
  if (answers.some(({ value }) => value && value.total !== 0)) return { value: [{ id }] };
  return answers.find(({ value }) => value === undefined) ?? { value: [] };
}
