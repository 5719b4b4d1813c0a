// The data of a report, which is inside the page. It answers the API's routes as far as it can.

// As the service compares them: with no case, accents or separators.
export const folded = (text) =>
  text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .replace(/[-_.]/g, " ")
    .toLowerCase();

export function pageOf(items, { offset = 0, limit = items.length }, total = items.length) {
  return { items: items.slice(offset, offset + limit), total, held: items.length };
}

export class SavedSource {
  isLive = false;
  #data;
  #rows;
  #communities;
  #routes = [
    [/^status$/, () => this.#status()],
    [/^map$/, () => this.#data.map],
    [/^flows$/, () => this.#data.flows],
    [/^quality$/, () => pageOf(this.#data.quality.toReversed(), {})],
    [/^lifecycle$/, (query) => this.#latest("lifecycle", query)],
    [/^signals$/, (query) => this.#signals(query)],
    [/^seeds$/, (query) => pageOf(this.#data.seeds, query)],
    [/^communities$/, (query) => this.#list(query)],
    [/^communities\/(\d+)$/, (_, id) => this.#communities.get(Number(id))],
    [/^communities\/(\d+)\/members$/, (query, id) => this.#members(Number(id), query)],
    [/^communities\/(\d+)\/history$/, (query, id) => this.#history(Number(id), query)],
    [/^communities\/(\d+)\/life$/, (_, id) => this.#data.lives[id]],
    [/^nodes$/, (query) => !query.departed && this.#search(query)],
    [/^nodes\/([^/]+)$/, (_, node) => this.#node(node)],
    [/^nodes\/([^/]+)\/neighbors$/, (query, node) => this.#neighbors(node, query)],
  ];

  constructor(data) {
    this.#data = data;
    const { node, community, strength, home, part } = data.memberships;
    this.names = new Map(data.nodes.map((each) => [each.node, each]));
    this.#rows = node.map((id, at) => ({
      node: id,
      name: this.names.get(id)?.name,
      id: community[at],
      strength: strength[at],
      home: home[at],
      part: part[at],
    }));
    const { communities, nested } = data.map;
    this.#communities = new Map([...communities, ...nested].map((each) => [each.id, each]));
    this.isWhole = data.whole;
  }

  start() {}

  forgetUnused() {}

  get(path, query = {}) {
    for (const [pattern, answer] of this.#routes) {
      const match = pattern.exec(path);
      if (match) return { value: answer(query, decodeURIComponent(match[1])) || null };
    }
    return { value: null };
  }

  #status() {
    const { summary, quality, input, settings, kinds, signals } = this.#data;
    const figures = { ...quality.at(-1), ...summary };
    return { ...figures, quality: figures, input, settings, kinds, signals: signals !== null };
  }

  #latest(kind, query) {
    return pageOf(this.#data[kind].toReversed(), query, this.#data.totals[kind]);
  }

  #signals({ offset, limit, ...wanted }) {
    if (!this.#data.signals) return null;
    if (!Object.keys(wanted).length) return this.#latest("signals", { offset, limit });
    const fits = (signal) =>
      Object.keys(wanted).every((key) => `${signal[key]}` === `${wanted[key]}`);
    return pageOf(this.#data.signals.filter(fits).reverse(), { offset, limit });
  }

  #list(query) {
    const { communities, total } = this.#data.map;
    return pageOf(
      communities.toSorted((a, b) => b[query.sort] - a[query.sort]),
      query,
      total,
    );
  }

  #history(id, query) {
    const names = ({ id: own, from = [], into = [] }) => [own, ...from, ...into].includes(id);
    return pageOf(this.#data.lifecycle.filter(names).reverse(), query);
  }

  #members(id, query) {
    const community = this.#communities.get(id);
    const isInside = (row) => (community?.level ? this.#pathOf(row).includes(id) : row.id === id);
    const rows = this.#rows
      .filter((row) => isInside(row) && (!query.kind || row.node.startsWith(`${query.kind}:`)))
      .map((row) => (community?.level ? { ...row, strength: 1 } : row));
    const size = (query.kind ? community?.kinds[query.kind] : community)?.size ?? rows.length;
    return (community || size) && pageOf(rows, query, size);
  }

  #search(query) {
    const text = folded(query.search);
    const fits = (each) => each && folded(each).includes(text);
    const found = this.#rows.filter(({ node, name, home }) => home && (fits(node) || fits(name)));
    const page = pageOf(
      found.toSorted((a, b) => a.node.length - b.node.length),
      query,
    );
    const [items, names] = ["node", "name"].map((key) => page.items.map((each) => each[key]));
    return { ...page, items, names };
  }

  #node(node) {
    const rows = this.#rows.filter((row) => row.node === node);
    if (!rows.length) return null;
    rows.sort((a, b) => b.home - a.home || b.strength - a.strength);
    const path = this.#pathOf(rows[0]).map((id) => [this.#communities.get(id)?.level ?? 0, id]);
    const pinned = this.#data.seeds.find((each) => each.node === node)?.labels ?? [];
    const about = { attributes: {}, ...this.names.get(node) };
    return { ...about, node, communities: rows, levels: Object.fromEntries(path), pinned };
  }

  // The ends of the edges are places among the memberships.
  #neighbors(node, query) {
    const { edges } = this.#data;
    if (!edges) return null;
    const found = edges.weight.flatMap((weight, at) => {
      const ends = [this.#rows[edges.source[at]], this.#rows[edges.target[at]]];
      const other = ends[0].node === node ? ends[1] : ends[1].node === node && ends[0];
      return other ? [{ node: other.node, name: other.name, home: other.id, weight }] : [];
    });
    return pageOf(
      found.sort((a, b) => b.weight - a.weight),
      query,
    );
  }

  // The ids of the communities around a membership, the smallest first.
  #pathOf({ id, home, part }) {
    const from = (own) => (own == null ? [] : [own, ...from(this.#communities.get(own)?.inside)]);
    return home ? from(part || id) : [id];
  }
}
