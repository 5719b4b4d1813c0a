// The panel of one community.

import { addressPart, communityLink, nodeLink } from "./address.js";
import { axisOf, timeOf } from "./axis.js";
import { colorOf } from "./colors.js";
import { element } from "./dom.js";
import { nameSection } from "./editing.js";
import { captionOf, communityTag, linkToCommunity, nodeTag, sizeOf } from "./names.js";
import { amount, counted, percent, signed, whole } from "./numbers.js";
import { backLink, communityRow, pagedList, remark, row, section, whenLoaded } from "./parts.js";
import { ancestorsOf, ISLANDS } from "./scene.js";
import { atMoment, known, source } from "./source.js";
import { eventRow, signalList, storyRow } from "./stories.js";

export function communityView(text) {
  const id = Number(text);
  const body = known.bodies.get(id);
  const title = (community) => element("p", { class: "title" }, communityTag(community));
  if (id === ISLANDS && body) {
    return {
      content: [
        backLink(),
        title(body),
        remark("No edge joins these to any other."),
        heldList(body),
      ],
      focus: [id],
    };
  }
  if (!/^\d{1,15}$/.test(text))
    return { content: [backLink(), remark("There is no such community.")] };

  const path = `communities/${id}`;
  const [answer, history] = [
    source.get(path, atMoment()),
    source.get(`${path}/history`, { limit: 1 }),
  ];
  const community = answer.value;
  const life = body?.level ? { value: null } : source.get(`${path}/life`); // it has only level 0
  const absence = () => whenLoaded(life, (found) => fateOf(id, found, history.value?.items[0]));
  const isSince = known.moment && addressPart("since");
  const content = [
    backLink(),
    title(community ?? { id, description: life.value?.description }),
    whenLoaded(answer, () => (community ? factsOf(community) : absence())),
    isSince && moveList(path, "Joined and left since then", { from: atMoment().at }),
    community && memberLists(path, community),
    body && [heldList(body), aroundList(ancestorsOf(body))],
    signalList("signals", { id }),
    (life.value || life.failure) && section("life", "Its life", whenLoaded(life, lifeChart)),
    pagedList({
      key: "history",
      title: "History",
      path: `${path}/history`,
      size: 5,
      draw: eventRow,
    }),
    !isSince && life.value && moveList(path, "Joined and left", atMoment()),
    body && linkList(body),
    community && nameSection(community),
  ];
  return { content, focus: [id] };
}

function factsOf(community) {
  const { id, trend, growth, traits = [] } = community;
  const pulse =
    trend != null &&
    `Traffic ×${trend.toFixed(2)} its usual share. Growth lately: ${signed(growth)}.`;
  const chips = traits.map(({ attribute, value, share }) =>
    element(
      "span",
      { class: "chip" },
      `${attribute}: ${value}`,
      element("span", { class: "dim" }, percent(share)),
    ),
  );
  return [
    remark(captionOf(community) && `#${id}, `, sizeOf(community), ". ", pulse),
    chips.length > 0 && element("p", { class: "chips" }, chips),
  ];
}

// Says what became of a community that has no members. `last` is its last lifecycle event.
function fateOf(id, life, last) {
  if (!life && !last) return remark("There is no such community.");
  const words = remark(known.moment ? "It had no members then." : "It has no members now.");
  const told = (text, moment) => [words, element("p", {}, text, ": ", timeOf(moment))];
  if (life?.ended) {
    const fates = {
      merged: ["Its members went into ", life.into && linkToCommunity(life.into)],
      left: "Its members left the graph",
      dissolved: "Its members went separate ways",
    };
    return told(fates[life.fate], life.ended);
  }
  if (!life && last.event === "death") return told("It died", last);
  const hasMerged = !life && last.event === "merge" && last.id !== id;
  return hasMerged ? told(["It merged into ", linkToCommunity(last.id)], last) : words;
}

function memberLists(path, { kinds }) {
  const draw = (member) =>
    row(
      nodeLink(member.node),
      nodeTag(member),
      !member.home && "home elsewhere",
      percent(member.strength),
    );
  return (kinds ? Object.keys(kinds) : [null]).map((kind, at) =>
    pagedList({
      key: `members${at || ""}`,
      title: kind ? `Members: ${kind}` : "Members",
      path: `${path}/members`,
      query: { kind, ...atMoment() },
      draw,
    }),
  );
}

function heldList({ held }) {
  const draw = (body) => communityRow(body, whole(body.size), body.size / held[0].size);
  return pagedList({ key: "held", title: "Holds", items: held, draw });
}

// The communities around one, or around a node, as a way back out.
export function aroundList(bodies) {
  const draw = (body) =>
    row(
      communityLink(body.id),
      communityTag(body),
      body.level !== null && `level ${body.level}`,
      whole(body.size),
    );
  return bodies.length > 0 && section("around", "Inside", bodies.map(draw));
}

function linkList({ id, links }) {
  const draw = ({ a, b, shared, weight, isEstimate }) => {
    const other = a.id === id ? b : a;
    const figure = isEstimate ? `≈${whole(weight)}` : amount(weight);
    return row(
      communityLink(other.id),
      communityTag(other),
      shared > 0 && counted(shared, "shared member"),
      `weight ${figure}`,
    );
  };
  return pagedList({ key: "links", title: "Its main links", items: links, size: 6, draw });
}

function lifeChart({ id, faint, first_seen: firstSeen, largest, sizes }) {
  const axis = axisOf(sizes[0], sizes.at(-1));
  const y = (point) => 96 - (90 * point.size) / Math.max(1, largest);
  const steps = sizes.flatMap((point, at) =>
    [sizes[at - 1] ?? point, point].map((each) => `${100 * axis.place(point)},${y(each)}`),
  );
  const plot = element(
    "svg",
    {
      viewBox: "0 0 100 100",
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": "Its size over time",
    },
    element("polygon", { points: `0,100 ${steps.join(" ")} 100,100` }),
    element("polyline", { points: steps.join(" ") }),
  );
  const ticks = element("div", { class: "axis" }, axis.ticks(2));
  return [
    remark("First seen: ", timeOf(firstSeen), `. Up to ${counted(largest, "member")}.`),
    faint && remark("Faint: never clear enough for a lifecycle event."),
    sizes.length > 1 &&
      element("div", { class: "chart life", style: { "--color": colorOf(id) } }, plot, ticks),
  ];
}

function moveList(path, title, query) {
  const draw = (each) => {
    const joined = each.move === "joined";
    const other = each.other
      ? [joined ? " from " : " for ", linkToCommunity(each.other)]
      : joined
        ? ", new"
        : ", gone";
    const words = [nodeTag(each, "a"), element("span", { class: "dim" }, other)];
    return storyRow(joined ? "birth" : "death", each.move, words, each);
  };
  return pagedList({ key: "moves", title, path: `${path}/moves`, query, draw });
}
