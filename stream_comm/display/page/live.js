// The source of the live page: the service's own API, asked again and again.

const POLL_MS = 700;
const LONGEST_POLL_MS = 4000;
const CACHE_MS = 3000;
let token = null;
let mapped = null; // how far the stream was when the map was made; null if it must be made anew

// Calls the API, and returns its answer, or null for a 404.
async function ask(path, query = {}, request = {}) {
  const signal = AbortSignal.timeout(60_000);
  const answer = await fetch(`api/v1/${path}?${new URLSearchParams(query)}`, { signal, ...request });
  if (answer.ok) return answer.status === 200 ? answer.json() : {};
  if (answer.status === 404) return null;
  const { detail } = await answer.json().catch(() => ({ detail: answer.statusText }));
  throw Object.assign(new Error(detail), { status: answer.status });
}

async function write(method, path, body) {
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  try {
    await ask(path, {}, { method, headers, body: JSON.stringify(body) });
    mapped = null; // a new label moves no node, and so does not show in the status
  } catch (error) {
    if (error.status !== 401) throw error;
    if (token) notify("That token is wrong.");
    token = await askForToken();
    if (!token) throw error;
    return write(method, path, body);
  }
}

function askForToken() {
  const [dialog, input] = [$("#token"), $("#token input")];
  input.value = dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue && input.value.trim())));
}

const listOf = async (path, query) => (await ask(path, query))?.items ?? [];
let wake = () => {};
const pause = (ms) => new Promise((resolve) => setTimeout((wake = resolve), ms));
const atShownMoment = () => (source.moment ? { at: `seq:${source.moment.seq}` } : {});

// The history's answers cost more, so each is cached for some seconds. A failure gives null.
let hasHistory = false;
const cache = new Map();
function askCached(path, query = {}) {
  const key = `${path}?${new URLSearchParams(query)}`;
  if (!hasHistory) return null;
  if (!cache.has(key)) {
    const forget = () => setTimeout(() => cache.delete(key), CACHE_MS);
    cache.set(key, ask(path, query).catch(() => null).finally(forget));
  }
  return cache.get(key);
}
const cachedList = async (path, query) => (await askCached(path, query))?.items ?? [];

const source = {
  live: true,
  moment: null, // of the past, if one is shown
  noSuchNode: "There is no such node.",

  async start(show, showState) {
    $("#resolve").onclick = () =>
      write("POST", "resolve").then(() => notify("A re-solve has begun."), (error) => notify(error.message));
    const data = {};
    const progress = ({ events, seq }) => `${events} ${seq}`;
    addEventListener("hashchange", () => wake());
    for (;;) {
      const began = performance.now();
      try {
        const status = await ask("status");
        data.figures = { ...status, ...status.quality };
        data.throughput = await listOf("throughput");
        document.body.classList.toggle("ended", status.ended);
        hasHistory = status.history && !status.unready;
        data.map = null;
        const { moment } = this;
        if (mapped !== progress(moment ?? status)) {
          data.map = await ask("map", atShownMoment());
          data.then = moment && { ...moment, communities: data.map.total };
          data.lifecycle = (await listOf("lifecycle", { limit: 1000 })).reverse();
          data.quality = (await listOf("quality", { limit: 1000 })).reverse();
          data.quality.push(data.figures);
          mapped = progress(data.map);
        }
        const around = panel.community;
        const asked = [cachedList("moments"), askCached("flows", around ? { community: around } : {})];
        const arrived = Promise.all(asked).then(([moments, flows]) => Object.assign(data, { moments, flows, around }));
        await Promise.race([arrived, pause(POLL_MS / 2)]); // a slow answer is shown the next time
        await show(data);
        if (moment) showState("The past", "merge");
        else if (status.ended) showState("The input has ended");
        else if (status.unready) showState(status.unready, "split");
        else if (status.behind) showState(`Standby, ${status.behind.seconds.toFixed(1)} s behind`, "birth");
        else showState(status.resolving ? "Re-solving" : "Live", "birth");
        if (moment !== this.moment) continue;
      } catch (error) {
        mapped = null;
        showState(error.status ? error.message : "The service does not answer", "death");
      }
      // A large map or a busy service is asked less often, and a hidden page not at all.
      await pause(clamp(4 * (performance.now() - began), POLL_MS, LONGEST_POLL_MS));
      await new Promise(requestAnimationFrame);
    }
  },

  travel(moment) {
    this.moment = moment;
    wake();
  },

  departed: (search, limit) => cachedList("nodes", { search, limit, departed: true }),
  records: (name, limit) => cachedList(`nodes/${encodeURIComponent(name)}/history`, { limit }),
  neighbors: (name, limit) => (source.moment ? [] : listOf(`nodes/${encodeURIComponent(name)}/neighbors`, { limit })),
  life: (id) => askCached(`communities/${id}/life`),
  moves: (id, limit) => cachedList(`communities/${id}/moves`, { limit, ...atShownMoment() }),
  changes: (limit) => cachedList("diff", { from: atShownMoment().at, limit }),
  search: (search, limit) => listOf("nodes", { search, limit }),
  history: (id) => listOf(`communities/${id}/history`),
  unpin: (name) => write("DELETE", `seeds/${encodeURIComponent(name)}`),

  // Returns a node. Its `path` has the ids of the communities around it, the smallest first.
  async node(name) {
    const node = await ask(`nodes/${encodeURIComponent(name)}`, atShownMoment());
    const levels = Object.entries(node?.levels ?? {}).sort(([a], [b]) => a - b);
    return node && { ...node, path: levels.map(([, id]) => id) };
  },

  async pin(name, label) {
    const pinned = (await ask(`nodes/${encodeURIComponent(name)}`))?.pinned ?? [];
    return write("PUT", `seeds/${encodeURIComponent(name)}`, { labels: [...new Set([...pinned, label])] });
  },

  async members(id, limit, kind) {
    const page = await ask(`communities/${id}/members`, { limit, ...(kind && { kind }), ...atShownMoment() });
    return page && { ...page, size: page.total };
  },
};
