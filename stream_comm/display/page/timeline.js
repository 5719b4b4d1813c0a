// The timeline of births, merges, splits and deaths, and the slider that goes back along it.

const LANE_SPOTS = 150; // events closer together than one of these share a mark
const LISTED_EVENTS = 100;

// `events` are `community` records, oldest first.
function showTimeline(events, axis) {
  const lanes = ["birth", "merge", "split", "death"].map((kind) => {
    const spots = new Map();
    for (const event of events.filter((event) => event.event === kind && axis.place(event) >= 0)) {
      const spot = Math.round(LANE_SPOTS * axis.place(event));
      spots.set(spot, { event, count: (spots.get(spot)?.count ?? 0) + 1 });
    }
    const marks = [...spots].map(([spot, { event, count }]) =>
      element("a", {
        href: communityLink(event.id),
        tabindex: -1,
        title: `${counted(count, kind)}, the last of #${event.id}, ${whenOf(event)}`,
        style: {
          left: `${Math.min(100, (100 * spot) / LANE_SPOTS)}%`,
          "--size": `${Math.min(16, 8 + 2 * Math.log2(count))}px`,
        },
      }),
    );
    return [element("span", {}, `${kind}s`), element("div", { class: `lane ${kind}` }, marks)];
  });
  fill($("#lanes"), lanes);
  fill($("#lanes-axis"), axis.ticks([0, 0.5, 1]));
  const story = events.slice(-LISTED_EVENTS).reverse().map(eventRow);
  fill($("#story"), story.length ? story : element("li", { class: "dim" }, "Nothing to tell yet."));
}

function eventRow(record) {
  const { id, event, size } = record;
  const list = (ids) => [
    ids.slice(0, 4).flatMap((id, i) => [i > 0 && " + ", linkTo(id)]),
    ids.length > 4 && ` + ${ids.length - 4} more`,
  ];
  const own = linkTo(id);
  const words = {
    birth: () => [own, `, ${counted(size, "member")}`],
    merge: () => [...list(record.from), " → ", own],
    split: () => [own, " → ", ...list(record.into)],
    death: () => [own, " is gone"],
  }[event]();
  return storyRow(event, event, words, record);
}

const linkTo = (id) => named(map.scene.bodies.get(id) ?? { id }, "a");

// `tone` is the kind of lifecycle event whose colour it takes.
const storyRow = (tone, kind, words, moment) =>
  element("li", { class: `event ${tone}` }, kind && element("b", {}, kind), element("span", {}, words), timeOf(moment));

class Slider {
  #input = $("#slider");
  #stops = []; // each moment that the history offers, with its place
  #beyond = 0; // how far the thumb is past its stop, so that the arrow keys can leave that
  #linked = new URLSearchParams(location.search).get("seq"); // until the moments have come

  // `travel` gets a moment, or null for now.
  constructor(travel) {
    this.travel = travel;
    this.#input.oninput = () => {
      const place = this.#input.value / this.#input.max;
      const stop = this.#stops.findLast((each) => each.place <= place) ?? this.#stops[0];
      this.#beyond = place - stop.place;
      this.#go(place < 1 ? stop.moment : null);
    };
    $("#now").onclick = () => {
      this.#input.value = this.#input.max;
      this.#go(null);
    };
  }

  update(moments, axis) {
    this.#input.hidden = moments.length < 2;
    this.#stops = moments.map((moment) => ({ moment, place: axis.place(moment) }));
    if (this.#linked && moments.length) {
      this.#go(moments.findLast(({ seq }) => seq <= Number(this.#linked)) ?? moments[0]);
      this.#linked = null;
    }
    // While the stream goes on, a moment of the past slides to the left.
    if (this.moment && !this.#input.matches(":active")) this.#input.value = this.#input.max * (axis.place(this.moment) + this.#beyond);
  }

  #go(moment) {
    $("#now").hidden = !moment;
    $("#when").textContent = this.#input.ariaValueText = moment ? whenOf(moment) : "";
    if (moment?.seq !== this.moment?.seq) history.replaceState(null, "", location.pathname + (moment ? `?seq=${moment.seq}` : "") + location.hash);
    this.travel((this.moment = moment));
  }
}
