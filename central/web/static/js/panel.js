// The station table and the list of alert sites.

import { byId, duration, element, known, percent, rate, setText } from "./format.js";

const MOST_ROWS = 200;
const WORST_FIRST = ["offline", "fault", "warning", "ok"];
const SITE_WORDS = { near: "Lightning near", clear: "All clear", unknown: "Unknown" };
const GPS_WORDS = { lock: "lock", holdover: "hold", none: "none" };

function stationRows(station) {
  const figures = [
    known(station.last_heard_s, duration),
    known(station.gps, (gps) => GPS_WORDS[gps]),
    known(station.pulses_per_s, rate),
    known(station.joined_share, percent),
  ];
  const name = element("td", "", element("i", `mark ${station.state}`), element("button", "", station.name));
  const rows = [element("tr", "", name, ...figures.map((text) => element("td", "", text)))];
  if (station.state !== "ok") {
    rows.push(
      element(
        "tr",
        `why ${station.state}`,
        Object.assign(element("td", "", station.diagnosis), { colSpan: 5 }),
      ),
    );
  }
  for (const row of rows) row.dataset.station = station.name;
  return rows;
}

export function showStations({ stations, stale }) {
  const rank = (station) => WORST_FIRST.indexOf(station.state);
  const focused = document.activeElement.closest("#stations tr")?.dataset.station;
  const rows = [...stations]
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, MOST_ROWS)
    .flatMap(stationRows);
  byId("stations").replaceChildren(...rows);
  rows
    .find((row) => row.dataset.station === focused)
    ?.querySelector("button")
    .focus({ preventScroll: true });
  byId("stations-more").hidden = stations.length <= MOST_ROWS;
  setText("stations-more", `${stations.length - MOST_ROWS} more: click them on the map.`);

  const working = stations.filter((station) => station.working).length;
  setText("working", stale ? "state unknown" : `${working} of ${stations.length} working`);
  byId("working").className = stale
    ? "unknown"
    : working && stations.every(({ state }) => state === "ok")
      ? "ok"
      : "warning";
}

/** A warning outlasts an outage, so it shows even while the state is unknown. */
export function siteVerdict({ state, warning }) {
  return warning && state === "unknown"
    ? { tone: "near", words: "Warning stands" }
    : { tone: state, words: SITE_WORDS[state] };
}

export function showSites({ sites }) {
  const item = (site) => {
    const { tone, words } = siteVerdict(site);
    const row = element("li", tone, element("span", "", site.name), element("b", "", words));
    row.dataset.site = site.name;
    return Object.assign(row, { title: site.reason });
  };
  const nearFirst = [...sites].sort((a, b) => b.warning - a.warning);
  byId("sites").hidden = !sites.length;
  byId("sites").firstElementChild.replaceChildren(...nearFirst.map(item));
}
