// The page's verdict. An empty map is called calm only when everything behind it is known to work.

import { toMs } from "./feed.js";
import { UNKNOWN, byId, clockTime, count, duration, setText, shortDate } from "./format.js";

const NOT_CALM = "An empty map does not mean calm weather.";

function verdict(feed, playback, outages) {
  if (feed.state === "lost") {
    const heardMs = feed.health && toMs(feed.health.time_ns);
    const since = heardMs ? `Nothing since ${clockTime(heardMs)} on ${shortDate(heardMs)}. ` : "";
    return {
      state: "lost",
      label: "No feed",
      title: "No connection to the central",
      text: `${since}${NOT_CALM} Trying again…`,
    };
  }
  if (feed.state === "connecting") return { state: "connecting", label: "Connecting" };
  if (playback.live && !feed.health.can_locate) {
    return {
      state: "blind",
      label: "Blind",
      title: "The network cannot locate lightning",
      text: `${feed.health.reason} ${NOT_CALM}`,
    };
  }
  if (!playback.ready && playback.failed) {
    return {
      state: "lost",
      label: "No data",
      title: "The strokes could not be loaded",
      text: `${NOT_CALM} Trying again…`,
    };
  }
  if (!playback.ready || !(playback.live || outages)) return { state: "connecting", label: "Loading" };
  if (playback.live) return { state: "live", label: "Live" };
  if (outages.some(({ startMs, endMs }) => startMs <= playback.timeMs && playback.timeMs < endMs)) {
    const text = `Only what stations delivered later is shown. ${NOT_CALM}`;
    return { state: "blind", label: "Replay", title: "The network was not locating at this time", text };
  }
  return { state: "replay", label: "Replay" };
}

/** A sentence on how far the picture can be trusted, and whether it is a caution. */
function remark(playback, outages, { strokes, timeMs, trailMs }) {
  const trail = duration(trailMs / 1000);
  if (playback.completeFromMs > timeMs - trailMs) {
    return [
      `Too many strokes to draw: those before ${clockTime(playback.completeFromMs)} are left out.`,
      true,
    ];
  }
  if (!outages) return ["", false];
  const overlapMs = ({ startMs, endMs }) =>
    Math.max(0, Math.min(endMs, timeMs) - Math.max(startMs, timeMs - trailMs));
  const blindMs = outages.reduce((sum, outage) => sum + overlapMs(outage), 0);
  if (blindMs > trailMs / 2)
    return [`Locating for only ${duration((trailMs - blindMs) / 1000)} of these ${trail}.`, true];
  if (blindMs >= 1000) return [`Could not locate for ${duration(blindMs / 1000)} of these ${trail}.`, true];
  return [strokes.length ? "" : `No lightning located in ${trail}.`, false];
}

export function showSummary(name, feed, playback, outages) {
  const { state, label, title, text } = verdict(feed, playback, outages);
  document.body.dataset.state = state;
  document.body.classList.toggle("replaying", !playback.live);
  setText("state", label);
  byId("banner").hidden = !title;
  setText("banner-title", title ?? "");
  setText("banner-text", text ?? "");
  document.title = title ? `⚠ ${label} · ${name}` : name;

  const frame = playback.frame();
  const { strokes, timeMs, trailMs } = frame;
  const trusted = state === "live" || state === "replay";
  const lastMinute = strokes.length - 1 - strokes.findLastIndex((stroke) => stroke.timeMs < timeMs - 60000);
  setText("rate", trusted ? count(lastMinute) : UNKNOWN);
  setText("count", trusted || strokes.length ? count(strokes.length) : UNKNOWN);
  setText("count-label", `in ${duration(trailMs / 1000)}`);
  setText("latest", trusted && strokes.length ? duration((timeMs - strokes.at(-1).timeMs) / 1000) : UNKNOWN);

  const [sentence, caution] = trusted ? remark(playback, outages, frame) : ["", false];
  setText("remark", sentence);
  byId("remark").hidden = !sentence;
  byId("remark").classList.toggle("caution", caution);
}
