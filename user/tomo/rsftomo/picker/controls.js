// The side panel: the table of zones, the selected zone's sliders, and the scan curve.

import { ACCENT, FAINT, Plot, zoneColour } from "./plot.js";
import { change, isIdle, newGesture, selectedZone, send, store } from "./store.js";

const byId = (id) => document.getElementById(id);
const sliders = new Map();
const limits = new Map(); // by zone and parameter, so that a slider's scale stays put while it moves
let curvePlot = null;

const parameterNamed = (name) => store.survey.parameters.find((each) => each.name === name);
const decimals = ({ name, scale }) => ({ v: scale > 10 ? 3 : 0, k: 2, tilt: 1 })[name] ?? 3;
const shown = (parameter, value) => (value / parameter.scale).toFixed(decimals(parameter)).replace(/^-([0.]+)$/, "$1");

function limitsOf(zone, name) {
  const key = `${zone.number} ${name}`, known = limits.get(key), value = zone.values[name];
  const slack = known ? 0.01 * (known[1] - known[0]) : 0;
  if (!known || value < known[0] - slack || value > known[1] + slack) limits.set(key, zone.limits[name]);
  return limits.get(key);
}

function addSlider(parameter) {
  const { name, label, unit, scale } = parameter, row = byId("slider").content.firstElementChild.cloneNode(true);
  const [title, range, number, unitText, tick] = row.children;
  title.textContent = label;
  unitText.textContent = unit === "degrees" ? "°" : unit;
  Object.assign(range, { ariaLabel: `${label} slider`, step: 10 ** -decimals(parameter) });
  Object.assign(tick, { ariaLabel: `Fit ${name}`, checked: name === "v" });
  number.ariaLabel = label;
  let gesture = newGesture();
  const set = (value) => send({ do: "set", zone: store.zone, values: { [name]: value * scale }, gesture });
  range.addEventListener("input", () => set(range.valueAsNumber));
  range.addEventListener("change", () => (gesture = newGesture()));
  number.addEventListener("change", () => {
    set(number.valueAsNumber);
    gesture = newGesture();
  });
  byId("sliders").append(row);
  byId("curve-name").add(new Option(label, name));
  sliders.set(name, { range, number, tick });
}

function drawZoneTable() {
  const { zones } = store.state, body = byId("zones").tBodies[0];
  body.replaceChildren();
  for (const zone of zones) {
    const row = body.insertRow(), swatch = document.createElement("i");
    swatch.style.background = zoneColour(zone, zones);
    row.ariaSelected = zone.number === store.zone;
    row.insertCell().append(swatch, `${zone.number} ${zone.corners ? "polygon" : "layer"}`);
    for (const parameter of store.survey.parameters) {
      const follows = parameter.name === "tilt" && zone.bedded;
      row.insertCell().textContent = follows ? "beds" : shown(parameter, zone.values[parameter.name]);
    }
    row.addEventListener("pointerdown", () => change({ zone: zone.number, segment: null }));
  }
}

function drawCurve() {
  const zone = selectedZone(), curve = store.curve?.zone === zone.number ? store.curve : null;
  const { name, label, unit, scale } = parameterNamed(curve?.name ?? byId("curve-name").value);
  const points = curve?.points.map((point) => [point.values[name], point.coherence]);
  const across = points ? [points[0][0], points.at(-1)[0]] : limitsOf(zone, name);
  const plot = curvePlot = new Plot(byId("curve"), across, [1.04, 0], 8);
  const centre = (across[0] + across[1]) / 2;
  plot.withinFrame(() => {
    if (!points) return plot.text("Scan, then click a value", plot.pixel([centre, 0.5]), FAINT);
    const colour = curve.stale ? FAINT : ACCENT;
    plot.fill([[across[0], 0], ...points, [across[1], 0]], `${colour}28`);
    plot.stroke(points, colour, 2);
    plot.stroke([[zone.values[name], 0], [zone.values[name], 2]], "#fff", 1, [3, 3]);
    plot.dot(points.reduce((best, point) => (point[1] > best[1] ? point : best)), colour);
    if (curve.stale) plot.text("The model has changed; scan again", plot.pixel([centre, 0.06]), "#fff");
  });
  plot.axes(unit ? `${label} (${unit})` : label, "Coherence", scale);
}

// Between two points of the curve, every parameter that it sets is interpolated.
function takeFromCurve(event) {
  if (store.curve?.zone !== store.zone) return;
  const { points } = store.curve, share = (event.offsetX - curvePlot.left) / curvePlot.width;
  const at = Math.min(Math.max(share, 0), 1) * (points.length - 1), below = Math.min(Math.floor(at), points.length - 2);
  const [first, second] = [points[below].values, points[below + 1].values];
  const values = Object.keys(first).map((name) => [name, first[name] + (at - below) * (second[name] - first[name])]);
  send({ do: "set", zone: store.zone, values: Object.fromEntries(values) });
}

export function drawControls() {
  const zone = selectedZone();
  drawZoneTable();
  byId("zone-title").textContent = `Zone ${zone.number}`;
  byId("bedding").checked = zone.bedded;
  for (const parameter of store.survey.parameters) {
    const { range, number } = sliders.get(parameter.name);
    [range.min, range.max] = limitsOf(zone, parameter.name).map((end) => shown(parameter, end));
    number.value = shown(parameter, zone.values[parameter.name]);
    if (isIdle()) range.value = number.value; // otherwise it would jump back under the hand that drags it
  }
  drawCurve();
}

export function startControls() {
  store.survey.parameters.forEach(addSlider);
  byId("bedding").addEventListener("change", ({ target }) => {
    send({ do: "bedding", zone: store.zone, follows: target.checked });
  });
  byId("curve").addEventListener("click", takeFromCurve);
  byId("curve-name").addEventListener("change", () => change({ curve: null }));
  byId("scan").addEventListener("click", () => {
    const name = byId("curve-name").value, repick = byId("repick").checked;
    send({ do: "curve", zone: store.zone, name, repick, limits: limitsOf(selectedZone(), name) }, "Scanning…");
  });
  byId("fit").addEventListener("click", () => {
    const names = [...sliders.keys()].filter((name) => sliders.get(name).tick.checked);
    send({ do: "fit", zone: store.zone, names }, "Fitting…");
  });
}
