// The data of the live page: the service's own API, asked again and again.
//
// The page is drawn from *answers*. An answer has a `value`, which is null for "there is no such
// thing", or a `failure` in the user's words, or neither while it loads. `get` returns what it has
// at once, and fetches anew when that is due. Each arrival has the page drawn again.

const POLL_MS = 700;
const IDLE_POLL_MS = 15_000;
const SETTLE_MS = 12_000; // lists may be this much older than the status, on a large graph
const REST_FACTOR = 8; // times the time that an answer took, so that the page does not slow the stream
const TIMEOUT_MS = 60_000;
const ALWAYS_CHANGING = ["status", "throughput"];

const FAILURES = {
  0: "The service does not answer.",
  400: "The service does not understand this.",
  401: "That token is wrong.",
  403: "This service takes no changes from here.",
  410: "The history does not reach back that far.",
  503: "The service cannot do this just now.",
  504: "This is not confirmed yet. It may still happen.",
};

class Failure extends Error {
  constructor(status) {
    super(FAILURES[status] ?? "The service has failed at this.");
    this.status = status;
  }
}

// Returns the text of an answer, or "null" for a 404. Anything else throws a Failure.
async function request(url, { signal, ...options } = {}) {
  const signals = [signal, AbortSignal.timeout(TIMEOUT_MS)].filter(Boolean);
  try {
    const response = await fetch(`api/v1/${url}`, { signal: AbortSignal.any(signals), ...options });
    if (response.ok) return await response.text();
    if (response.status === 404) return "null";
    throw new Failure(response.status);
  } catch (error) {
    throw error instanceof Failure ? error : new Failure(0);
  }
}

function urlOf(path, query) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return `${path}?${new URLSearchParams(given)}`;
}

export class LiveSource {
  isLive = true;
  heardAt = performance.now(); // when the status last came
  #answers = new Map();
  #progress = "";
  #changedAt = 0;
  #writes = 0;
  #onArrival = null;

  start(onArrival) {
    this.#onArrival = onArrival;
    setInterval(onArrival, POLL_MS / 2);
  }

  get(path, query = {}) {
    const url = urlOf(path, query);
    if (!this.#answers.has(url)) this.#answers.set(url, { cost: 0, arrivedAt: -Infinity });
    const answer = this.#answers.get(url);
    answer.isUsed = true;
    if (!answer.loading && this.#isDue(path, answer)) this.#load(path, url, answer);
    return answer;
  }

  // Drops the answers that the last drawing did not use, and stops their requests.
  forgetUnused() {
    for (const [url, answer] of this.#answers) {
      if (!answer.isUsed) {
        answer.loading?.abort();
        this.#answers.delete(url);
      }
      answer.isUsed = false;
    }
  }

  // Asks once, for an action of the user's.
  async ask(path, query) {
    return JSON.parse(await request(urlOf(path, query)));
  }

  // Returns whether the thing to change exists.
  async write(method, path, body, token) {
    // No token has other letters, and a browser would refuse to send them.
    if (token && !/^[ -~]+$/.test(token)) throw new Failure(401);
    const headers = { "Content-Type": "application/json" };
    if (token) headers.Authorization = `Bearer ${token}`;
    const text = await request(path, { method, headers, body: JSON.stringify(body) });
    this.#writes++;
    this.#changedAt = performance.now();
    this.#onArrival();
    return text !== "null";
  }

  #isDue(path, { cost, arrivedAt, failure, writes }) {
    const [now, isAlways] = [performance.now(), ALWAYS_CHANGING.includes(path)];
    const isMoving = isAlways || failure || arrivedAt < this.#changedAt + SETTLE_MS;
    const rest = isAlways || failure ? 0 : REST_FACTOR * cost;
    const pause = Math.max(isMoving ? POLL_MS : IDLE_POLL_MS, rest);
    return writes !== this.#writes || now - arrivedAt >= pause;
  }

  async #load(path, url, answer) {
    const began = performance.now();
    Object.assign(answer, { loading: new AbortController(), askedAt: began, writes: this.#writes });
    try {
      const text = await request(url, { signal: answer.loading.signal });
      // The same text keeps the same value, by which the map knows that it has nothing to do.
      if (text !== answer.text) Object.assign(answer, { text, value: JSON.parse(text) });
      answer.failure = null;
      if (path === "status") this.#noteStatus(answer.value);
    } catch (error) {
      answer.failure = error.message;
    }
    answer.arrivedAt = performance.now();
    Object.assign(answer, {
      loading: null,
      cost: Math.min(answer.arrivedAt - began, IDLE_POLL_MS),
    });
    this.#onArrival();
  }

  #noteStatus({ events, seq }) {
    this.heardAt = performance.now();
    if (this.#progress !== `${events} ${seq}`) this.#changedAt = this.heardAt;
    this.#progress = `${events} ${seq}`;
  }
}
