// The view is kept in the page's address, so that it can be bookmarked, shared or given to a kiosk.

import { iso } from "./feed.js";
import { CHART_MINUTES } from "./timeline.js";

const DEFAULT_MINUTES = 20;

/** What cannot be understood is ignored. */
export function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const view = (given.get("view") ?? "").split(",").map(parseFloat);
  const minutes = +given.get("minutes");
  return {
    view: view.length === 3 && view.every(Number.isFinite) ? view : null,
    trailMs: (CHART_MINUTES.has(minutes) ? minutes : DEFAULT_MINUTES) * 60000,
    replayMs: Date.parse(given.get("at")) || null,
  };
}

/** `map` is null while the view is the automatic one. */
export function writeAddress(map, { live, timeMs, trailMs }) {
  const centre = map?.getCenter().wrap();
  const parts = [
    map && `view=${centre.lat.toFixed(4)},${centre.lng.toFixed(4)},${map.getZoom()}`,
    trailMs !== DEFAULT_MINUTES * 60000 && `minutes=${trailMs / 60000}`,
    !live && `at=${iso(timeMs).slice(0, 19)}Z`,
  ].filter(Boolean);
  const hash = parts.length ? `#${parts.join("&")}` : "";
  if (hash !== location.hash) history.replaceState(null, "", location.pathname + location.search + hash);
}
