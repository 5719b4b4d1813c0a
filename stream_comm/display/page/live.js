// The source of the live page: the service's own API, asked again and again.

const POLL_MS = 700;
const LONGEST_POLL_MS = 4000;
let token = null;
let mapped = null; // how far the stream was when the map was made; null if it must be made anew

// The answer, or null for a 404.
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
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const source = {
  live: true,
  noSuchNode: "There is no such node.",

  async start(show, showState) {
    $("#resolve").onclick = () =>
      write("POST", "resolve").then(() => notify("A re-solve has begun."), (error) => notify(error.message));
    const data = {};
    const progress = ({ events, seq }) => `${events} ${seq}`;
    for (;;) {
      const began = performance.now();
      try {
        const status = await ask("status");
        data.figures = { ...status, ...status.quality };
        data.throughput = await listOf("throughput");
        data.map = null;
        if (mapped !== progress(status)) {
          data.map = await ask("map");
          data.lifecycle = (await listOf("lifecycle", { limit: 1000 })).reverse();
          data.quality = (await listOf("quality", { limit: 1000 })).reverse();
          data.quality.push(data.figures);
          mapped = progress(data.map);
        }
        await show(data);
        showState(status.unready ?? (status.resolving ? "Re-solving" : "Live"), status.unready ? "split" : "birth");
      } catch (error) {
        mapped = null;
        showState(error.status ? error.message : "The service does not answer", "death");
      }
      // A large map or a busy service is asked less often, and a hidden page not at all.
      await pause(clamp(4 * (performance.now() - began), POLL_MS, LONGEST_POLL_MS));
      await new Promise(requestAnimationFrame);
    }
  },

  search: (search, limit) => listOf("nodes", { search, limit }),
  history: (id) => listOf(`communities/${id}/history`),
  unpin: (name) => write("DELETE", `seeds/${encodeURIComponent(name)}`),

  // Its `path` has the ids around it, the smallest first.
  async node(name) {
    const node = await ask(`nodes/${encodeURIComponent(name)}`);
    const levels = Object.entries(node?.levels ?? {}).sort(([a], [b]) => a - b);
    return node && { ...node, path: levels.map(([, id]) => id) };
  },

  async pin(name, label) {
    const pinned = (await this.node(name))?.pinned ?? [];
    return write("PUT", `seeds/${encodeURIComponent(name)}`, { labels: [...new Set([...pinned, label])] });
  },

  async members(id, limit) {
    const page = await ask(`communities/${id}/members`, { limit });
    return page && { ...page, size: page.total };
  },
};
