// The timeline of lifecycle events and signals, and their lists.

import { communityLink, momentLink } from "./address.js";
import { seqOf, whenOf } from "./axis.js";
import { $, element, fill } from "./dom.js";
import { nameOf } from "./names.js";
import { counted, whole } from "./numbers.js";
import { pagedList, whenLoaded } from "./parts.js";
import { known, source } from "./source.js";
import { eventRow, headlineOf, signalLink, signalList } from "./stories.js";

export const MARKED = 1000; // the latest records of each stream
const LANE_SPOTS = 150; // records closer together than one of these share a mark
const LANES = { births: ["birth"], merges: ["merge"], splits: ["split"], deaths: ["death"] };
const SIGNAL_LANES = { strays: ["stray"], traffic: ["surge", "lull"] };

export function showTimeline(axis) {
  const streams = [["events", LANES, source.get("lifecycle", { limit: MARKED })]];
  if (known.status.signals)
    streams.push(["signals", SIGNAL_LANES, source.get("signals", { limit: MARKED })]);
  const lanes = streams.map(([, kinds, answer]) =>
    Object.entries(kinds).map(([title, own]) => {
      const records = (answer.value?.items ?? []).filter((each) =>
        own.includes(each.event ?? each.signal),
      );
      return [
        element("span", {}, title),
        element("div", { class: "lane", "data-key": title }, marksOf(records, axis)),
      ];
    }),
  );
  const notes = streams.map(([name, , answer]) =>
    whenLoaded(
      answer,
      (page) =>
        page?.total > page?.items.length &&
        `Marks are of the latest ${whole(page.items.length)} ${name}. `,
    ),
  );
  fill($("#lanes"), lanes);
  fill($("#lanes-axis"), axis.ticks(3));
  fill($("#lanes-note"), notes);
  const empty = "Nothing to tell yet.";
  fill(
    $("#story"),
    signalList("told", {}, { size: 3, empty }),
    pagedList({
      key: "events",
      title: "Events",
      path: "lifecycle",
      size: known.status.signals ? 5 : 7,
      draw: eventRow,
      empty,
    }),
  );
}

// `records` come newest first. The lists beside the marks serve the keyboard.
function marksOf(records, axis) {
  const placed = records.filter((record) => axis.place(record) >= 0);
  const spots = Map.groupBy(placed, (record) => Math.round(LANE_SPOTS * axis.place(record)));
  return [...spots].map(([spot, own]) => {
    const [last] = own;
    const kind = last.event ?? last.signal;
    const hash = last.signal ? signalLink(last) : communityLink(last.id);
    const words = last.signal ? headlineOf(last) : `${kind} of ${nameOf(last)}`;
    return element("a", {
      class: kind,
      href: known.status.history ? momentLink(seqOf(last), hash) : hash,
      tabindex: -1,
      title: `${own.length > 1 ? `${counted(own.length, "record")}, the last: ` : ""}${words}, ${whenOf(last)}`,
      style: {
        left: `${Math.min(100, (100 * spot) / LANE_SPOTS)}%`,
        "--size": `${Math.min(15, 8 + 2 * Math.log2(own.length))}px`,
      },
    });
  });
}
