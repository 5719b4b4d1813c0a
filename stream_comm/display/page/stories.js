// Lifecycle events and signals in words.

import { communityLink, nodeLink, subjectLink } from "./address.js";
import { timeOf } from "./axis.js";
import { element } from "./dom.js";
import { communityTag, leadersOf, linkToCommunity, nameOf, nodeTag } from "./names.js";
import { amount, counted, percent, whole } from "./numbers.js";
import { backLink, pagedList, remark, row, section, whenLoaded } from "./parts.js";
import { known, source } from "./source.js";

export const signalLink = ({ seq }) => subjectLink({ signal: seq });

// `tone` is the kind of event whose colour it takes. Its time links to the panel at `hash` then.
export function storyRow(tone, kind, words, record, hash) {
  const parts = [kind && element("b", {}, kind), element("span", {}, words), timeOf(record, hash)];
  return element("div", { class: `event ${tone}`, "data-key": record.seq }, parts);
}

export function eventRow(record) {
  const { id, event, size } = record;
  const others = (ids) =>
    ids.filter((each) => each !== id).map((each, at) => [at > 0 && " + ", linkToCommunity(each)]);
  const [own, leaders] = [linkToCommunity(id), leadersOf(record).slice(0, 2).join(", ")];
  const who = [
    leaders && ` with ${leaders}`,
    record.new_share > 0 && `, ${percent(record.new_share)} newcomers`,
  ];
  const words = {
    birth: () => [own, `, ${counted(size, "member")}`, element("span", { class: "dim" }, who)],
    merge: () => [others(record.from), " into ", own],
    split: () => [others(record.into), " from ", own],
    death: () => [own, " is gone"],
  }[event]();
  return storyRow(event, event, words, record, communityLink(id));
}

// A stray, a surge or a lull, in a few words.
export function headlineOf(record) {
  if (record.signal === "stray") {
    return `${record.name ?? `Node ${record.node}`} met ${counted(record.seen, "stranger")}`;
  }
  return `${nameOf(record)} had ${amount(record.seen / record.expected)} times its usual traffic`;
}

function signalRow(record) {
  const words = element("a", { href: signalLink(record) }, headlineOf(record));
  return storyRow(record.signal, record.signal, words, record, signalLink(record));
}

export function signalList(key, query, options = {}) {
  const list = { key, title: "Signals", path: "signals", query, size: 5, draw: signalRow };
  return known.status?.signals && pagedList({ ...list, ...options });
}

export function signalView(seq) {
  const answer = source.get("signals", { seq });
  const record = answer.value?.items[0];
  const content = whenLoaded(answer, () =>
    record ? reasonOf(record) : remark("There is no such signal among the latest, which are kept."),
  );
  return { content: [backLink(), content], focus: record ? [record.id ?? record.home] : [] };
}

function reasonOf(record) {
  const isStray = record.signal === "stray";
  const who = isStray
    ? [
        row(nodeLink(record.node), nodeTag(record), "the sender"),
        row(communityLink(record.home), communityTag({ id: record.home }), "its home then"),
        row(
          nodeLink(record.last_stranger),
          record.last_stranger_name ?? record.last_stranger,
          "the last stranger",
        ),
      ]
    : row(communityLink(record.id), communityTag(record));
  return [
    element("p", { class: "title" }, headlineOf(record)),
    storyRow(record.signal, record.signal, "", record),
    section(
      "why",
      "Why",
      element("p", {}, isStray ? strayInWords(record) : trafficInWords(record)),
    ),
    section("who", "Who", who),
    remark("A signal is a reason to look, and proves nothing."),
  ];
}

function strayInWords({ seen, expected, stream_contacts: contacts, seconds }) {
  const minutes = seconds === null ? "" : `, in ${amount(seconds / 60)} minutes`;
  return (
    `It made ${counted(seen, "new contact")} outside its communities${minutes}. The whole stream ` +
    `had ${whole(contacts)} contacts meanwhile, in which its own past predicts ${amount(expected)}.`
  );
}

const trafficInWords = ({ seen, expected, usual_share: share }) =>
  `It usually has ${percent(share)} of the traffic, which lately would have been ` +
  `${amount(expected)} events. It had ${amount(seen)}.`;
