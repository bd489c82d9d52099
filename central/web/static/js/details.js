// The card that describes the stroke, station or site that was clicked.

import { getJson } from "./feed.js";
import * as format from "./format.js";
import { course } from "./geo.js";
import { siteVerdict } from "./panel.js";

const { byId, element, known } = format;
const POLARITIES = { "-1": "negative", 1: "positive" };

function facts(pairs) {
  const given = Object.entries(pairs).filter(([, value]) => value);
  return element(
    "dl",
    "facts",
    ...given.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]),
  );
}

function residualTable(stroke, stations) {
  const byName = new Map(stations.map((station) => [station.name, station]));
  const widestNs = Math.max(1000, ...stroke.arrivals.map((arrival) => Math.abs(arrival.residual_ns)));
  const awayM = ({ station }) => (byName.has(station) ? course(stroke, byName.get(station)).distanceM : null);
  const rows = [...stroke.arrivals]
    .sort((a, b) => awayM(a) - awayM(b))
    .map(({ station, residual_ns }) => {
      const share = (50 * residual_ns) / widestNs;
      const bar = element("i", "");
      Object.assign(bar.style, { left: `${50 + Math.min(0, share)}%`, width: `${Math.abs(share)}%` });
      const away = known(awayM({ station }), format.distance);
      const cells = [station, away, element("div", "residual", bar), format.signedMicroseconds(residual_ns)];
      return element("tr", "", ...cells.map((cell) => element("td", "", cell)));
    });
  const head = element(
    "tr",
    "",
    ...["Station", "Distance", "", "Residual"].map((name) => element("th", "", name)),
  );
  return element("table", "", element("thead", "", head), element("tbody", "", ...rows));
}

function describeStroke(stroke, stations) {
  const [date, time] = stroke.time.slice(0, -1).split("T");
  const axes = [stroke.semi_major_m, stroke.semi_minor_m].map(format.distance).join(" × ");
  return [
    stroke.ambiguous
      ? element("p", "diagnosis warning", "Ambiguous: another place fits these pulses about as well.")
      : "",
    facts({
      "Time, UTC": `${date} ${time}`,
      Place: format.position(stroke, 4),
      "50% ellipse": `±${axes}, along ${Math.round(stroke.ellipse_azimuth_deg)}°`,
      Fit: `${stroke.stations} stations, ${format.microseconds(stroke.rms_ns)} rms`,
      Polarity: POLARITIES[stroke.polarity],
      "Peak current": stroke.peak_current_ka && `${format.signed(stroke.peak_current_ka, 1)} kA`,
      Revision: stroke.revision > 1 && `${stroke.revision}`,
    }),
    residualTable(stroke, stations),
    Object.assign(element("button", "", "Zoom to the ellipse"), { id: "zoom-to" }),
  ];
}

function describeStation(station, blurKm) {
  const satellites = station.satellites === null ? "" : `, ${station.satellites} satellites`;
  return [
    element("p", `diagnosis ${station.state}`, station.diagnosis),
    facts({
      "Last heard": station.last_heard_s === null ? "never" : `${format.duration(station.last_heard_s)} ago`,
      GPS: known(station.gps, (gps) => gps + satellites),
      "Pulse rate": known(station.pulses_per_s, (value) => `${format.rate(value)} a second`),
      "Strokes joined": known(station.joined_share, format.percent),
      "Residual bias": known(station.residual_bias_ns, format.signedMicroseconds),
      "Residual scatter": known(station.residual_scatter_ns, format.microseconds),
      Backlog: known(station.backlog_pulses, (pulses) => `${format.count(pulses)} pulses`),
      Place: format.position(station, blurKm ? 2 : 4),
    }),
    blurKm ? element("p", "note", `The place is blurred to a grid of ${blurKm} km.`) : "",
  ];
}

function describeSite(site) {
  const { tone, words } = siteVerdict(site);
  return [
    element("p", `diagnosis ${tone}`, `${words}. ${site.reason}`),
    facts({ Radius: `${site.radius_km} km` }),
    element("p", "note", "This is not a certified safety system. If you hear thunder, take shelter."),
  ];
}

export class Details {
  strokeId = null;
  #refresh = null; // shows the open station or site again

  /** Keeps `places.chosen` up to date, and calls `onChange` when the map should show it. */
  constructor(places, blurKm, onChange) {
    Object.assign(this, { places, blurKm, onChange });
    byId("details-close").addEventListener("click", () => this.close());
    addEventListener("keydown", (event) => event.key === "Escape" && this.close());
  }

  close() {
    this.strokeId = this.#refresh = this.places.chosen = null;
    byId("details").hidden = true;
    this.onChange();
  }

  async openStroke(id) {
    [this.strokeId, this.#refresh] = [id, null];
    const stroke = await getJson(`api/v1/strokes/${id}`).catch((error) => error);
    if (this.strokeId !== id) return;
    if (stroke instanceof Error) {
      const why =
        stroke.status === 410
          ? "Later pulses showed that this was no stroke."
          : "The central did not answer.";
      this.#fill("Stroke", [element("p", "diagnosis warning", why)], null);
    } else {
      this.#fill("Stroke", describeStroke(stroke, this.places.stations), stroke);
    }
  }

  openStation(name) {
    const station = this.places.stations.find((candidate) => candidate.name === name);
    if (!station) return this.close();
    [this.strokeId, this.#refresh] = [null, () => this.openStation(name)];
    this.#fill(name, describeStation(station, this.blurKm), null);
  }

  openSite(name) {
    const site = this.places.sites.find((candidate) => candidate.name === name);
    if (!site) return this.close();
    [this.strokeId, this.#refresh] = [null, () => this.openSite(name)];
    this.#fill(name, describeSite(site), null);
  }

  refresh() {
    this.#refresh?.();
  }

  #fill(title, content, chosen) {
    format.setText("details-title", title);
    byId("details-body").replaceChildren(...content);
    byId("details").hidden = false;
    this.places.chosen = chosen;
    this.onChange();
  }
}
