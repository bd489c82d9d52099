// Which moment the map shows, live or replayed, and the loading of that moment's strokes.

import { getJson, iso, toMs } from "./feed.js";
import { Strokes } from "./strokes.js";

const TRAIL_PLAYS_IN_MS = 10000;
const CLOCK_SLACK_MS = 60000; // a live stroke may be stamped a little ahead of the central's clock
const RETRY_MS = 2000;

export class Playback {
  replayMs = null; // null while live
  playing = false;
  completeFromMs = -Infinity; // older strokes were left out, since there were too many
  failed = false;
  #strokes = new Strokes();
  #held = null; // the range of time that has been loaded
  #missed = null; // while loading, the changes that must be applied again afterwards
  #epoch = 0;
  #tickedMs = 0;

  constructor(nowMs, trailMs, onLoad) {
    Object.assign(this, { nowMs, trailMs, onLoad });
  }

  get live() {
    return this.replayMs === null;
  }

  get timeMs() {
    return this.replayMs ?? this.nowMs();
  }

  /** Whether the strokes of the moment shown are here. Until then an empty map means nothing. */
  get ready() {
    const endMs = this.live ? Infinity : this.replayMs;
    return (
      this.#held !== null && this.#held.startMs <= this.timeMs - this.trailMs && endMs <= this.#held.endMs
    );
  }

  frame() {
    const { timeMs, trailMs } = this;
    return {
      timeMs,
      trailMs,
      strokes: this.#strokes.between(timeMs - trailMs, timeMs + (this.live ? CLOCK_SLACK_MS : 0)),
    };
  }

  /** Shows a moment of the past; null, or a moment yet to come, goes live. */
  seek(timeMs) {
    this.replayMs = timeMs !== null && timeMs < this.nowMs() ? Math.max(timeMs, this.trailMs) : null;
    if (this.live) this.playing = false;
  }

  /** Changes may have been missed, so what is held can no longer be trusted. */
  reload() {
    this.#held = null;
    this.#epoch++;
  }

  /** Takes a stroke from the stream, and says whether it is news. */
  put({ id, time_ns, latitude, longitude }) {
    const timeMs = toMs(time_ns);
    if (timeMs > this.nowMs() + CLOCK_SLACK_MS) return false;
    return this.#apply(
      (strokes) => timeMs < this.#held?.endMs && strokes.put(id, timeMs, latitude, longitude),
    );
  }

  remove(id) {
    this.#apply((strokes) => strokes.remove(id));
  }

  #apply(change) {
    this.#missed?.push(change);
    return change(this.#strokes);
  }

  tick() {
    const elapsedMs = Math.min(1000, performance.now() - this.#tickedMs);
    this.#tickedMs = performance.now();
    const stepMs = this.playing && this.ready ? (elapsedMs * this.trailMs) / TRAIL_PLAYS_IN_MS : 0;
    this.seek(stepMs ? Math.min(this.replayMs + stepMs, this.#held.endMs) : this.replayMs);
    // A replay that is left standing must not collect the live strokes for ever.
    if (!this.live && this.#held?.endMs === Infinity) this.#held.endMs = this.nowMs();
    if (this.#missed) return;
    if (!this.ready)
      this.#load(this.timeMs - this.trailMs - CLOCK_SLACK_MS, this.live ? Infinity : this.replayMs, false);
    else if (this.live) this.#trim();
    else if (this.playing && this.#held.endMs - this.replayMs < this.#strideMs()) {
      this.#trim();
      this.#load(this.#held.endMs, this.#held.endMs + this.#strideMs(), true);
    }
  }

  /** How far a replay loads ahead: less where there are more strokes than can be held. */
  #strideMs() {
    return Math.max(1000, Math.min(this.trailMs, this.replayMs - this.completeFromMs) / 4);
  }

  #trim() {
    this.#held.startMs = Math.max(this.#held.startMs, this.timeMs - this.trailMs - CLOCK_SLACK_MS);
    this.completeFromMs = Math.max(this.completeFromMs, this.#strokes.trim(this.#held.startMs));
  }

  async #load(startMs, endMs, extending) {
    const epoch = this.#epoch;
    this.#missed = [];
    try {
      const end = iso(Math.min(Math.ceil(endMs), this.nowMs() + CLOCK_SLACK_MS));
      const page = await getJson("page/strokes", { start: iso(Math.max(0, startMs)), end });
      if (epoch === this.#epoch) this.#take(page, startMs, endMs, extending);
      this.failed = false;
    } catch (error) {
      console.warn(error.message);
      this.failed = true;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
    this.#missed = null;
    this.onLoad();
  }

  #take(page, startMs, endMs, extending) {
    if (!extending)
      [this.#strokes, this.#held, this.completeFromMs] = [new Strokes(), { startMs }, -Infinity];
    this.#held.endMs = endMs;
    if (!page.complete) this.completeFromMs = page.time_ms[0];
    page.id.forEach((id, i) => this.#strokes.put(id, page.time_ms[i], page.latitude[i], page.longitude[i]));
    for (const change of this.#missed) change(this.#strokes);
  }
}
