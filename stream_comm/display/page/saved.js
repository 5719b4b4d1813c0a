// The source of a report: the data that is inside the page.

const saved = JSON.parse(document.getElementById("data").textContent);
const savedRows = saved.memberships.node.map((node, i) => ({
  node,
  id: saved.memberships.community[i],
  strength: saved.memberships.strength[i],
  home: saved.memberships.home[i],
  part: saved.memberships.part[i],
}));
const savedCommunities = new Map([...saved.map.communities, ...saved.map.nested].map((each) => [each.id, each]));
const pathFrom = (id) => (id == null ? [] : [id, ...pathFrom(savedCommunities.get(id)?.inside)]);
const pathOf = (row) => (row.home ? pathFrom(row.part || row.id) : [row.id]);

function aboutOf({ input, settings }) {
  const given = Object.entries(settings).map(([name, value]) => `${name.replaceAll("_", "-")} ${value}`);
  return [`From ${input}`, ...given].join(" · ");
}

const source = {
  live: false,
  noSuchNode: saved.whole
    ? "No such node is in the graph at the end. changes.jsonl also has those that left."
    : "Not among the best connected nodes, which this report holds. All are in memberships.csv.",

  start(show, showState) {
    showState("Report");
    if (saved.input) Object.assign($("#about"), { textContent: aboutOf(saved), hidden: false });
    $("#timeline").hidden = saved.quality.length === 0; // `detect` follows no stream
    const figures = { ...saved.quality.at(-1), ...saved.summary };
    const quality = saved.quality.length ? saved.quality : [figures];
    show({ figures, map: saved.map, lifecycle: saved.lifecycle, quality, throughput: [], flows: saved.flows });
  },

  // A report holds no history but the lifecycle events and the flows.
  departed: () => [],
  records: () => [],
  neighbors: () => [],
  moves: () => [],
  life: () => null,

  async search(text, limit) {
    const found = savedRows.filter(({ node, home }) => home && node.toLowerCase().includes(text.toLowerCase()));
    return found.map(({ node }) => node).sort((a, b) => a.length - b.length).slice(0, limit);
  },

  async node(name) {
    const rows = savedRows.filter(({ node }) => node === name);
    rows.sort((a, b) => b.home - a.home || b.strength - a.strength);
    const communities = rows.map((row) => ({ ...row, label: savedCommunities.get(row.id)?.label }));
    return rows.length ? { communities, path: pathOf(rows[0]) } : null;
  },

  async members(id, limit, kind) {
    const community = savedCommunities.get(id);
    const all = community?.level
      ? savedRows.filter((row) => pathOf(row).includes(id)).map((row) => ({ ...row, strength: 1 }))
      : savedRows.filter((row) => row.id === id);
    const rows = kind ? all.filter(({ node }) => node.startsWith(`${kind}:`)) : all;
    const size = (kind ? community?.kinds[kind] : community)?.size ?? rows.length;
    return community || size ? { size, total: rows.length, items: rows.slice(0, limit) } : null;
  },

  async history(id) {
    const names = ({ id: own, from = [], into = [] }) => [own, ...from, ...into].includes(id);
    return saved.lifecycle.filter(names).reverse();
  },
};
