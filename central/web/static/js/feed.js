// The connection to the central: requests, and an event stream that is reopened whenever it falls silent.

const SILENCE_MS = 8000; // the central sends its health every two seconds
const RETRY_MS = 2000;
const FARTHEST_BEHIND = 5000; // changes; past this, loading afresh is quicker than reading on
const REQUEST_TIMEOUT_MS = 60000;

export async function getJson(path, parameters) {
  const query = parameters ? `?${new URLSearchParams(parameters)}` : "";
  const response = await fetch(path + query, { signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
  if (!response.ok)
    throw Object.assign(new Error(`${path}: ${response.status}`), { status: response.status });
  return response.json();
}

/** Tries until it works: a wall screen may well start before its network does. */
export async function persist(attempt) {
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      console.warn(error.message);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

export const iso = (ms) => new Date(ms).toISOString();
export const toMs = (timeNs) => Number(timeNs.slice(0, -6));

export class Feed {
  state = "connecting"; // then "open" or "lost"
  health = null;
  #source;
  #timer;
  #skewMs = 0;

  /** `on` has handlers for `restart` (events may have been missed), `stroke`, `retraction` and `change`. */
  constructor(on) {
    this.on = on;
    this.#open();
  }

  /** The central's time: the screen's own clock may be wrong. */
  nowMs() {
    return Date.now() + this.#skewMs;
  }

  #open() {
    this.#source = new EventSource("api/v1/events");
    const listen = (name, handle) =>
      this.#source.addEventListener(name, (event) => handle(JSON.parse(event.data)));
    listen("health", (health) => this.#heard(health));
    listen("stroke", this.on.stroke);
    listen("retraction", this.on.retraction);
    listen("reset", this.on.restart);
    this.#source.onerror = () => this.#lose();
    this.#after(SILENCE_MS, () => this.#lose());
  }

  #heard(health) {
    if (health.changes_waiting > FARTHEST_BEHIND) {
      this.#source.close();
      this.state = "connecting";
      return this.#open();
    }
    const reopened = this.state !== "open";
    const skewMs = toMs(health.time_ns) - Date.now();
    if (Math.abs(skewMs - this.#skewMs) > 1000) this.#skewMs = skewMs; // less than that is the network's jitter
    Object.assign(this, { state: "open", health });
    this.#after(SILENCE_MS, () => this.#lose());
    if (reopened) this.on.restart();
    this.on.change();
  }

  #lose() {
    this.#source.close();
    this.state = "lost";
    this.#after(RETRY_MS * (1 + Math.random()), () => this.#open());
    this.on.change();
  }

  #after(delayMs, action) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, delayMs);
  }
}
