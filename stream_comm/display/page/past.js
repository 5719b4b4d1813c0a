// The parts of the side panel that tell of the past.

const LISTED_MOVES = 12;

const isInHistory = (id, bodies) => id > 0 && !bodies.get(id)?.level; // it has only level 0

// What became of a community. A report has no `life`, and goes by the lifecycle events.
function fateOf(id, life, [last]) {
  if (life?.ended) {
    const fate = {
      merged: ["Its members went into ", life.into && linkTo(life.into)],
      left: ["Its members left the graph"],
      dissolved: ["Its members went separate ways"],
    }[life.fate];
    return element("p", {}, fate, `: ${whenOf(life.ended)}.`);
  }
  if (life) return null;
  if (last?.event === "death") return element("p", {}, `It died: ${whenOf(last)}.`);
  return last?.event === "merge" && last.id !== id && element("p", {}, "It merged into ", linkTo(last.id), `: ${whenOf(last)}.`);
}

function lifeParts({ id, faint, first_seen, sizes }) {
  const axis = axisOf(sizes[0], sizes.at(-1));
  const largest = Math.max(1, ...sizes.map(({ size }) => size));
  const y = (point) => 96 - (90 * point.size) / largest;
  const steps = sizes.flatMap((point, i) => [sizes[i - 1] ?? point, point].map((each) => `${100 * axis.place(point)},${y(each)}`));
  const plot = element(
    "svg",
    { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": "Its size over time" },
    element("polygon", { points: `0,100 ${steps.join(" ")} 100,100` }),
    element("polyline", { points: steps.join(" ") }),
  );
  return [
    heading("Its life"),
    remark(`First seen: ${whenOf(first_seen)}. Up to ${counted(largest, "member")}.`),
    faint && remark("Faint: never clear enough for a lifecycle event."),
    sizes.length > 1 && element("div", { class: "chart life", style: { "--color": colorOf(id) } }, plot, element("div", { class: "axis" }, axis.ticks([0, 1]))),
  ];
}

function moveParts(moves) {
  const rows = moves.map((each) => {
    const joined = each.move === "joined";
    const other = each.other ? [joined ? " from " : " for ", linkTo(each.other)] : [joined ? ", new" : ", gone"];
    const words = [element("a", { href: nodeLink(each.node) }, each.node), element("span", { class: "dim" }, other)];
    return storyRow(joined ? "birth" : "death", each.move, words, each);
  });
  return rows.length > 0 && [heading("Joined and left"), element("ol", { class: "moves" }, rows)];
}

function recordParts(records) {
  const rows = records.map((record) => {
    const own = record.communities.flatMap((each, i) => [i > 0 && " + ", named(each, "a")]);
    return storyRow("", null, own.length ? own : "left the graph", record);
  });
  return rows.length > 0 && [heading("Where it has been"), element("ol", { class: "records" }, rows)];
}

// Explains why a node is not in the graph at the moment that is shown.
function absenceOf([last, before]) {
  if (!last) return remark(source.noSuchNode);
  if (source.moment || last.communities.length) return remark("It was not in the graph then.");
  const home = before?.communities[0];
  return element("p", {}, `It left the graph: ${whenOf(last)}.`, home && [" Its last home was ", named(home, "a"), "."]);
}

function changeParts(changes) {
  const rows = changes.map((each) =>
    row(communityLink(each.id), named(each), `${whole(each.joined)} joined, ${whole(each.left)} left`, each.size ? whole(each.size) : "gone"),
  );
  return [heading("Changed since then"), rows.length ? rows : remark("Nothing.")];
}
