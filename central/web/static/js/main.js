// Connects the parts of the page, and keeps time for them.

import { readAddress, writeAddress } from "./address.js";
import { Details } from "./details.js";
import { Feed, getJson, persist, toMs } from "./feed.js";
import { byId, setText } from "./format.js";
import { ellipse } from "./geo.js";
import { showSites, showStations } from "./panel.js";
import { Playback } from "./playback.js";
import { StormMap } from "./storm-map.js";
import { showSummary } from "./summary.js";
import { Timeline } from "./timeline.js";

const IDLE_FRAME_MS = 1000;
const NEWS_FRAME_MS = 200;
const REPLAY_FRAME_MS = 40;
const PLACES_EVERY_MS = 4000;
const REFRAME_EVERY_MS = 60000;
const FRESH_MS = 30000; // older strokes come from a backlog, and get no ring

const settings = await persist(() => getJson("page/settings"));
const address = readAddress();
const places = { stations: [], sites: [], chosen: null, stale: true };
let steered = address.view !== null; // until someone moves the map, it follows the network and the storm
let framedMs = -Infinity;
let framedStrokes = 0;
let next = { timer: 0, dueMs: Infinity };

const feed = new Feed({
  restart() {
    playback.reload();
    timeline.reload();
    loadPlaces();
    reloadIfUpgraded();
  },
  stroke(stroke) {
    const fresh = playback.put(stroke) && playback.live && feed.nowMs() - toMs(stroke.time_ns) < FRESH_MS;
    if (fresh) map.ring(stroke);
    changed(stroke);
  },
  retraction(stroke) {
    playback.remove(stroke.id);
    changed(stroke);
  },
  change() {
    if (feed.state === "lost") forgetStates();
    showWithin(NEWS_FRAME_MS);
  },
});
const playback = new Playback(
  () => feed.nowMs(),
  address.trailMs,
  () => showWithin(0),
);
const map = new StormMap(playback, places, settings.tile_url);
const timeline = new Timeline(playback, feed, () => showWithin(0));
const details = new Details(places, settings.blur_km, () => map.showPlaces());

function changed({ id }) {
  if (id === details.strokeId) details.openStroke(id);
  showWithin(NEWS_FRAME_MS);
}

function showWithin(delayMs) {
  const dueMs = performance.now() + delayMs;
  if (dueMs >= next.dueMs) return;
  clearTimeout(next.timer);
  next = { timer: setTimeout(show, delayMs), dueMs };
}

function show() {
  next.dueMs = Infinity;
  showWithin(playback.playing ? REPLAY_FRAME_MS : IDLE_FRAME_MS - (feed.nowMs() % IDLE_FRAME_MS));
  if (feed.state === "open") playback.tick();
  showSummary(settings.title, feed, playback, timeline.outages);
  timeline.show();
  followStorm();
  for (const layer of map.strokeLayers) layer.refresh();
}

/** Once a minute, and sooner while a storm is just beginning. */
function followStorm() {
  if (steered || !places.stations.length || !playback.ready || playback.playing || places.chosen) return;
  const strokes = playback.frame().strokes.length;
  if (performance.now() - framedMs < REFRAME_EVERY_MS && strokes < 4 * framedStrokes + 20) return;
  [framedMs, framedStrokes] = [performance.now(), strokes];
  map.home();
}

function showPlaces(news) {
  Object.assign(places, news);
  showStations(places);
  showSites(places);
  details.refresh();
  map.showPlaces();
}

/** An "all clear" that can no longer be checked must not stay on the screen. */
function forgetStates() {
  const sites = places.sites.map((site) => ({ ...site, state: "unknown", warning: false, reason: "" }));
  showPlaces({ stale: true, sites });
}

async function loadPlaces() {
  const news = await getJson("page/places").catch(() => null);
  if (news && feed.state === "open") showPlaces({ ...news, stale: false });
  else forgetStates();
}

async function reloadIfUpgraded() {
  const current = await getJson("page/settings").catch(() => settings);
  if (JSON.stringify(current) !== JSON.stringify(settings)) location.reload();
}

setText("title", settings.title);
if (settings.tile_attribution) byId("credit").prepend(`${settings.tile_attribution} · `);
byId("network").open = innerWidth > 1050;
if (address.view) map.leaflet.setView(address.view.slice(0, 2), address.view[2], { animate: false });
playback.replayMs = address.replayMs;

map.leaflet.on("click", (event) => {
  const thing = map.pick(event);
  if (!thing) details.close();
  else if ("name" in thing) details.openStation(thing.name);
  else details.openStroke(thing.id);
});
for (const control of ["map", "zoom-in", "zoom-out"]) {
  for (const event of ["pointerdown", "wheel", "keydown"]) {
    byId(control).addEventListener(event, () => (steered = true), { passive: true });
  }
}
byId("home").addEventListener("click", () => {
  steered = false;
  map.home();
});
byId("stations").addEventListener("click", ({ target }) =>
  details.openStation(target.closest("tr")?.dataset.station),
);
byId("sites").addEventListener("click", ({ target }) => details.openSite(target.closest("li")?.dataset.site));
byId("details").addEventListener("click", ({ target }) => {
  if (target.id !== "zoom-to") return;
  const { semi_major_m, semi_minor_m, ellipse_azimuth_deg } = places.chosen;
  steered = true;
  map.frame(ellipse(places.chosen, 2 * semi_major_m, 2 * semi_minor_m, ellipse_azimuth_deg), 18);
});
addEventListener("hashchange", () => location.reload());
addEventListener("resize", () => {
  framedMs = -Infinity;
  showWithin(0);
});
setInterval(() => writeAddress(steered ? map.leaflet : null, playback), 1000);
showWithin(0);

for (;;) {
  await new Promise((resolve) => setTimeout(resolve, PLACES_EVERY_MS));
  if (feed.state === "open") await loadPlaces();
}
