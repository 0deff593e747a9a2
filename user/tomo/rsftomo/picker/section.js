// The depth section, with its zones, rays and segments.

import { ACCENT, Plot, segmentColour, unpack, zoneColour } from "./plot.js";
import { selectedZone, store } from "./store.js";

export const canvas = document.getElementById("section");
// `window` is the part shown, or null for all; `draft` is a shape that is being drawn.
export const view = { plot: null, window: null, draft: null };

const pictures = new WeakMap();

function picture(section) {
  if (!pictures.has(section)) {
    const { nx, nz } = section, values = unpack(section.values), image = new ImageData(nx, nz);
    for (let i = 0; i < values.length; i++) {
      const at = 4 * ((i % nz) * nx + Math.floor(i / nz));
      image.data.fill(112 + values[i], at, at + 3);
      image.data[at + 3] = 255;
    }
    const sheet = new OffscreenCanvas(nx, nz);
    sheet.getContext("2d").putImageData(image, 0, 0);
    pictures.set(section, sheet);
  }
  return pictures.get(section);
}

export function wholeWindow() {
  const { x0, dx, nx, z0, dz, nz } = store.section;
  return { across: [x0, x0 + dx * Math.max(nx - 1, 1)], down: [Math.min(z0, 0), z0 + dz * (nz - 1)] };
}

// Horizon 0 is the surface.
export const horizonLine = (number) => store.state.x.map((x, i) => [x, store.state.horizons[number - 1]?.[i] ?? 0]);

export function outline(zone) {
  return zone.corners ?? [...horizonLine(zone.number - 1), ...horizonLine(zone.number).reverse()];
}

function drawZones(plot) {
  const { zones } = store.state, tinted = document.getElementById("show-colours").checked;
  for (const zone of zones) {
    if (tinted) plot.fill(outline(zone), zoneColour(zone, zones, zone.corners ? 0.45 : 0.26));
    plot.stroke(zone.corners ? [...zone.corners, zone.corners[0]] : horizonLine(zone.number), "#fffb", 1, [5, 4]);
  }
  const zone = selectedZone(), edge = outline(zone);
  plot.stroke([...edge, edge[0]], ACCENT, 1.6);
  for (const corner of zone.corners ?? []) plot.dot(corner, ACCENT);
}

function drawZoneNumbers(plot) {
  const { x, zones } = store.state;
  const column = Math.max(0, x.findIndex((each) => plot.pixel([each, 0])[0] > plot.left + 30));
  for (const zone of zones) {
    const points = zone.corners ?? [horizonLine(zone.number - 1)[column], horizonLine(zone.number)[column]];
    const middle = [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
    if (!zone.corners && plot.pixel(points[1])[1] - plot.pixel(points[0])[1] < 14) continue;
    plot.dot(middle, zone.number === store.zone ? "#17639c" : "#28303c", 9);
    plot.text(zone.number, plot.pixel(middle), "#fff");
  }
}

function drawSegments(plot) {
  const { segments } = store.state;
  if (document.getElementById("show-rays").checked) {
    segments.forEach((segment, index) => {
      const faded = store.segment !== null && store.segment !== index;
      for (const ray of segment.rays) plot.stroke(ray, segmentColour(index) + (faded ? "70" : "d0"));
    });
  }
  segments.forEach(({ points, fault }, index) => {
    if (!points.length) return;
    plot.stroke(points, "#10141a", 6);
    plot.stroke(points, segmentColour(index), 3.5, fault ? [2, 7] : []);
    const radius = index === store.segment ? 5.5 : 3.5;
    for (const end of [points[0], points.at(-1)]) plot.dot(end, segmentColour(index), radius);
  });
}

export function drawSection() {
  const { across, down } = view.window ?? wholeWindow(), { section, survey } = store;
  const plot = view.plot = new Plot(canvas, across, down);
  plot.withinFrame(() => {
    const corner = [section.x0 - section.dx / 2, section.z0 - section.dz / 2];
    const [left, top] = plot.pixel(corner);
    const [right, bottom] = plot.pixel([corner[0] + section.nx * section.dx, corner[1] + section.nz * section.dz]);
    plot.pen.drawImage(picture(section), left, top, right - left, bottom - top);
    drawZones(plot);
    drawSegments(plot);
    drawZoneNumbers(plot);
    if (view.draft) {
      plot.stroke(view.draft, "#fff", 2);
      for (const point of view.draft) plot.dot(point, "#fff", 3.5);
    }
  });
  plot.axes(`Distance (${survey.unit})`, `Depth (${survey.unit})`, survey.metres, survey.metres);
}
