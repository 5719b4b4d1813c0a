// The side panel. Each view gives its content, and the ids that the map should bring forward.

const PAGE = 50;
const GROUPS_SHOWN = 6;
const NEIGHBORS_SHOWN = 8;
const MOST_ROWS = 1000;

const heading = (text) => element("h3", {}, text);
const remark = (text) => element("p", { class: "dim" }, text);
const backLink = () => element("a", { class: "back", href: "#" }, "← All communities");

function row(href, name, detail, figure, bar) {
  const style = bar && { "--color": colorOf(bar.id), "--part": percent(bar.part) };
  return element(
    "a",
    { class: "row", href },
    element("span", {}, name),
    element("span", { class: "dim" }, detail),
    element("span", {}, figure),
    bar && element("i", { class: "bar", style }),
  );
}

function moreButton(shown, total) {
  if (shown >= total) return null;
  if (shown >= MOST_ROWS) return remark(`and ${whole(total - shown)} more`);
  return element("button", { class: "more", type: "button" }, `Show more of ${whole(total)}`);
}

// Returns a row for each of the first `rows` bodies, which come largest first.
function bodyRows(bodies, rows) {
  return bodies.slice(0, rows).map((body) => {
    const bar = { id: body.id, part: body.size / bodies[0].size };
    return row(communityLink(body.id), named(body), body.leaders.length > 0 && `with ${body.leaders.join(", ")}`, whole(body.size), bar);
  });
}

// The bodies around one, or around a node, as a way back out.
function pathRows(bodies) {
  const list = bodies.map((body) => row(communityLink(body.id), named(body), body.level !== null && `level ${body.level}`, whole(body.size)));
  return list.length > 0 && [heading("Inside"), ...list];
}

async function largestView({ bodies, layout }, rows) {
  const all = [...bodies.values()].filter((body) => body.level === 0);
  const groups = bodyRows([...layout.bodies.values()].filter((body) => body.level > 0), GROUPS_SHOWN);
  const list = bodyRows(all, rows);
  const content = [
    source.moment && changeParts(await source.changes(GROUPS_SHOWN)),
    groups.length > 0 && [heading("Largest groups"), ...groups],
    heading(source.moment ? "Largest communities then" : "Largest communities"),
    list,
    moreButton(list.length, all.length),
  ];
  return { content: all.length ? content : [heading("No communities yet")] };
}

async function searchView(text) {
  const [found, departed] = await Promise.all([source.search(text, PAGE), source.departed(text, PAGE)]);
  const nodes = [...found, ...departed].sort((a, b) => (b === text) - (a === text));
  const list = nodes.map((node) => row(nodeLink(node), node, departed.includes(node) && "has left"));
  return { content: [heading("Nodes"), list.length ? list : remark(source.noSuchNode)] };
}

function memberParts(title, members) {
  const list = (members?.items ?? []).map(({ node, home, strength }) =>
    row(nodeLink(node), node, !home && "home elsewhere", percent(strength)),
  );
  return list.length > 0 && [heading(title), ...list, moreButton(list.length, members.total)];
}

async function communityView(id, bodies, rows) {
  const past = isInHistory(id, bodies) ? [source.life(id), source.moves(id, LISTED_MOVES)] : [null, []];
  const [members, history, life, moves] = await Promise.all([source.members(id, rows), source.history(id), ...past]);
  const body = bodies.get(id) ?? { id, label: life?.label, links: [], held: [] };
  const links = body.links.slice(0, 6).map(({ a, b, shared, weight }) => {
    const other = a.id === id ? b : a;
    const detail = shared > 0 && counted(shared, "shared member");
    return row(communityLink(other.id), named(other), detail, `weight ${brief(weight)}`);
  });
  const kinds = Object.keys(body.kinds ?? {});
  const byKind = await Promise.all(kinds.map((kind) => source.members(id, rows, kind)));
  const size = members && `${body.label ? `#${id}, ` : ""}${sizeOf({ ...body, size: members.size })}`;
  const isKnown = life || history.length > 0;
  const absence = id === ISLANDS ? "No edge joins these to any other."
    : isKnown ? `It ${source.moment ? "had no members then" : "has no members now"}.` : "There is no such community.";
  const content = [
    backLink(),
    element("p", { class: "title" }, named(body)),
    remark(size ?? absence),
    (!size || life) && fateOf(id, life, history),
    pathRows(ancestorsOf(body)),
    body.held.length > 0 && [heading(`Holds ${whole(body.held.length)}`), ...bodyRows(body.held, rows)],
    life && lifeParts(life),
    history.length > 0 && [heading("History"), element("ol", {}, history.slice(0, 20).map(eventRow))],
    moveParts(moves),
    links.length > 0 && [heading("Closest communities"), ...links],
    kinds.length ? kinds.map((kind, i) => memberParts(`Members: ${kind}`, byKind[i])) : memberParts("Members", members),
    members?.total < members?.size && remark("This report holds only the best connected. All are in the CSV files."),
  ];
  return { content, focus: [id] };
}

async function nodeView(name, bodies) {
  const asked = [source.node(name), source.records(name, PAGE), source.neighbors(name, NEIGHBORS_SHOWN)];
  const [node, records, neighbors] = await Promise.all(asked);
  const title = [backLink(), element("p", { class: "title" }, name)];
  if (!node) return { content: [title, absenceOf(records), recordParts(records)] };
  const list = node.communities.map((each, i) => {
    const detail = [i === 0 && "home", each.weight != null && (each.weight ? `weight ${brief(each.weight)}` : "no edge now")];
    const bar = { id: each.id, part: each.strength };
    return row(communityLink(each.id), named(each), present(detail).join(", "), percent(each.strength), bar);
  });
  const smallest = node.path.map((id) => bodies.get(id)).find(Boolean);
  const path = smallest?.outer && pathRows([...ancestorsOf(smallest), smallest]);
  const pinned = node.pinned?.length ? `Pinned to ${node.pinned.join(", ")}.` : "Not pinned.";
  const near = neighbors.map(({ node, weight, home }) => row(nodeLink(node), node, named(bodies.get(home) ?? { id: home }), `weight ${brief(weight)}`));
  return {
    content: [
      title,
      [heading(source.moment ? "Its communities then" : "Its communities"), ...list],
      path,
      near.length > 0 && [heading("Strongest neighbours"), ...near],
      recordParts(records),
      source.live && !source.moment && [heading("Seed"), remark(pinned)],
    ],
    focus: node.communities.map(({ id }) => id),
  };
}

function pinForm(node, afterwards) {
  const input = element("input", { "aria-label": "Label", placeholder: "A label", required: "" });
  const unpin = element("button", { type: "button" }, "Unpin");
  const form = element("form", { class: "write" }, input, element("button", {}, "Pin"), unpin);
  const act = (request) => request.then(afterwards, (error) => notify(error.message));
  form.onsubmit = (event) => {
    event.preventDefault();
    act(source.pin(node, input.value.trim()).then(() => form.reset()));
  };
  unpin.onclick = () => act(source.unpin(node));
  return form;
}

class Panel {
  #body = element("div", {});
  #search = $("#search input");
  #rows = PAGE;
  #asked = 0; // so that a slow answer does not cover a later one
  #focus = "";

  constructor(map) {
    this.map = map;
    onhashchange = () => {
      this.#search.value = "";
      this.#open();
    };
    this.#search.oninput = () => this.#open();
    $("#search").onsubmit = async (event) => {
      event.preventDefault();
      const first = present(await this.#view().then(({ content }) => content, () => []))
        .find((part) => part.matches("a.row"));
      if (first?.hash === location.hash) onhashchange();
      else if (first) location.hash = first.hash;
    };
    this.#body.onclick = ({ target }) => {
      // A link to where we already are changes no hash.
      if (target.closest("a")?.hash === location.hash) onhashchange();
      if (target.matches(".more")) {
        this.#rows = Math.min(MOST_ROWS, this.#rows * 3);
        this.refresh();
      }
    };
    this.#open();
  }

  async refresh() {
    const asked = ++this.#asked;
    const { content, focus = [] } = await this.#view().catch((error) => ({
      content: [backLink(), remark(error.message)],
    }));
    if (asked !== this.#asked) return;
    fill(this.#body, ...content);
    if (this.#focus !== focus.join() && this.map.scene.bodies.size) {
      this.#focus = focus.join();
      this.map.select(focus);
    }
  }

  #open() {
    const node = !this.#search.value && this.#chosen().get("node");
    this.#rows = PAGE;
    this.#body.replaceChildren();
    const form = node && source.live && pinForm(node, () => this.refresh());
    $("#panel").replaceChildren(...present([this.#body, form]));
    this.refresh();
  }

  // The id of the chosen community, if the history may know it.
  get community() {
    const id = Number(this.#chosen().get("community"));
    return isInHistory(id, this.map.scene.bodies) ? id : null;
  }

  #chosen() {
    return new URLSearchParams(location.hash.slice(1));
  }

  async #view() {
    const [text, chosen, { bodies }] = [this.#search.value.trim(), this.#chosen(), this.map.scene];
    if (text) {
      const { content } = await searchView(text);
      const matches = ({ id, label }) => text === `#${id}` || label?.toLowerCase().includes(text.toLowerCase());
      const found = [...bodies.values()].filter(matches).slice(0, 5);
      if (!found.length && /^#\d+$/.test(text)) found.push({ id: Number(text.slice(1)) }); // it may be dead
      const list = found.map((body) => row(communityLink(body.id), named(body), "", body.size && whole(body.size)));
      return { content: [list.length > 0 && heading("Communities"), list, ...content] };
    }
    if (chosen.has("node")) return nodeView(chosen.get("node"), bodies);
    if (chosen.has("community")) return communityView(Number(chosen.get("community")), bodies, this.#rows);
    return largestView(this.map.scene, this.#rows);
  }
}
