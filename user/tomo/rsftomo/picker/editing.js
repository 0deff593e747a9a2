// Drawing, dragging, panning and zooming on the section.

import { canvas, drawSection, horizonLine, outline, view, wholeWindow } from "./section.js";
import { change, newGesture, selectedZone, send, store } from "./store.js";

const REACH = 9; // pixels within which a click takes hold
const SLIP = 4; // pixels that a click may move without becoming a drag

export const HINTS = {
  select: "Drag segments, zones and their handles. Double-click a zone's edge to add a corner. Wheel zooms.",
  segment: "Drag along a reflection. Near a horizon the segment follows it; hold Alt to keep it free.",
  zone: "Click each corner. Double-click, or press Enter, to close the zone; Esc cancels.",
};

let drag = null;
let corners = [];

const pixelOf = (event) => [event.offsetX, event.offsetY];
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const isNear = (point, pixel) => distance(view.plot.pixel(point), pixel) < REACH;
const shifted = (points, by) => points.map(([x, z]) => [x + by[0], z + by[1]]);

// The nearest edge of a polyline, and the pixels to it.
function nearestEdge(points, pixel) {
  let best = { edge: -1, gap: Infinity };
  for (let edge = 0; edge + 1 < points.length; edge++) {
    const a = view.plot.pixel(points[edge]), b = view.plot.pixel(points[edge + 1]);
    const along = [b[0] - a[0], b[1] - a[1]];
    const reach = ((pixel[0] - a[0]) * along[0] + (pixel[1] - a[1]) * along[1]) / (distance(a, b) ** 2 || 1);
    const share = Math.min(Math.max(reach, 0), 1);
    const gap = distance([a[0] + share * along[0], a[1] + share * along[1]], pixel);
    if (gap < best.gap) best = { edge, gap };
  }
  return best;
}

function zoneAt(pixel) {
  const { plot } = view, [left, top] = pixel.map((value) => value * devicePixelRatio);
  return store.state.zones.findLast((zone) => plot.pen.isPointInPath(plot.path(outline(zone)), left, top));
}

// What a press takes hold of: what it selects, and the command for a move by some distance.
function grip(pixel) {
  for (const [index, { points, horizon }] of store.state.segments.entries()) {
    if (nearestEdge(points, pixel).gap >= REACH) continue;
    const ends = [points[0], points.at(-1)], [a, b] = ends.map((end) => view.plot.pixel(end));
    const held = [a, b].findIndex((end) => distance(end, pixel) < Math.min(REACH, distance(a, b) / 3));
    const moved = (by) => (held < 0 ? shifted(ends, by) : ends.with(held, shifted(ends, by)[held]));
    return { select: { segment: index }, command: (by) => ({ do: "segment", index, horizon, ends: moved(by) }) };
  }
  const chosen = selectedZone(), corner = chosen.corners?.findIndex((each) => isNear(each, pixel)) ?? -1;
  const zone = corner >= 0 ? chosen : zoneAt(pixel);
  if (!zone?.corners) return { select: { segment: null, zone: zone?.number ?? store.zone } };
  const moved = (by) => {
    const all = shifted(zone.corners, by);
    return corner < 0 ? all : zone.corners.with(corner, all[corner]);
  };
  return {
    select: { segment: null, zone: zone.number },
    command: (by) => ({ do: "polygon", zone: zone.number, corners: moved(by) }),
  };
}

function showDraft(points) {
  view.draft = points;
  drawSection();
}

export function useTool(tool) {
  corners = [];
  view.draft = drag = null;
  change({ tool });
}

async function addSegment(from, to, free) {
  const lines = store.state.horizons.map((_, i) => horizonLine(i + 1));
  const gaps = lines.map((line) => Math.max(nearestEdge(line, from).gap, nearestEdge(line, to).gap));
  const horizon = free || Math.min(...gaps) > REACH ? null : gaps.indexOf(Math.min(...gaps)) + 1;
  const index = store.state.segments.length, ends = [from, to].map((pixel) => view.plot.point(pixel));
  useTool("select");
  if (await send({ do: "segment", index, horizon, ends })) change({ segment: index });
}

export async function closeZone() {
  if (store.tool !== "zone") return;
  const zone = store.state.zones.at(-1).number + 1, drawn = corners;
  useTool("select");
  if (await send({ do: "polygon", zone, corners: drawn })) change({ zone, segment: null });
}

// A double click removes the selected polygon's corner, or adds one to its edge; elsewhere it shows the whole line.
function reshape(pixel) {
  const { number, corners: old } = selectedZone();
  const corner = old?.findIndex((each) => isNear(each, pixel)), near = old && nearestEdge([...old, old[0]], pixel);
  if (near?.gap < REACH) {
    const reshaped = corner >= 0 ? old.toSpliced(corner, 1) : old.toSpliced(near.edge + 1, 0, view.plot.point(pixel));
    send({ do: "polygon", zone: number, corners: reshaped });
  } else {
    view.window = null;
    drawSection();
  }
}

function pan(by) {
  const { across, down } = view.plot;
  view.window = { across: across.map((x) => x - by[0]), down: down.map((z) => z - by[1]) };
  drawSection();
}

function zoom(event) {
  event.preventDefault();
  const [x, z] = view.plot.point(pixelOf(event)), factor = Math.exp(Math.sign(event.deltaY) * 0.2);
  const across = view.plot.across.map((end) => x + factor * (end - x));
  const down = view.plot.down.map((end) => z + factor * (end - z));
  const whole = wholeWindow().across, share = (across[1] - across[0]) / (whole[1] - whole[0]);
  if (share > 0.005) view.window = share >= 1 ? null : { across, down };
  drawSection();
}

function press(event) {
  if (event.button !== 0) return;
  const pixel = pixelOf(event), start = view.plot.point(pixel);
  canvas.setPointerCapture(event.pointerId);
  if (store.tool !== "zone") {
    drag = { pixel, start, gesture: newGesture(), ...(store.tool === "select" && grip(pixel)) };
    if (drag.command) change(drag.select);
  } else if (corners.length > 2 && isNear(corners[0], pixel)) {
    closeZone();
  } else if (!corners.length || !isNear(corners.at(-1), pixel)) {
    corners.push(start);
    showDraft(corners);
  }
}

function move(event) {
  const pixel = pixelOf(event), point = view.plot.point(pixel), { unit, metres } = store.survey;
  const [x, z] = point.map((value) => (value / metres).toFixed(metres > 10 ? 3 : 0));
  document.getElementById("position").textContent = `x ${x}  z ${z} ${unit}`;
  if (corners.length) showDraft([...corners, point]);
  if (!drag) {
    canvas.style.cursor = store.tool !== "select" ? "crosshair" : grip(pixel).command ? "move" : "default";
    return;
  }
  drag.moved ||= distance(pixel, drag.pixel) > SLIP;
  if (!drag.moved) return;
  const by = [point[0] - drag.start[0], point[1] - drag.start[1]];
  if (store.tool === "segment") showDraft([drag.start, point]);
  else if (drag.command) send({ ...drag.command(by), gesture: drag.gesture });
  else pan(by);
}

function release(event) {
  if (store.tool === "segment" && drag?.moved) addSegment(drag.pixel, pixelOf(event), event.altKey);
  else if (drag?.select && !drag.moved && !isOnSelectedEdge(drag.pixel)) change(drag.select);
  drag = null;
}

function isOnSelectedEdge(pixel) {
  const edge = selectedZone().corners;
  return Boolean(edge) && nearestEdge([...edge, edge[0]], pixel).gap < REACH;
}

export function startEditing() {
  canvas.addEventListener("pointerdown", press);
  canvas.addEventListener("pointermove", move);
  canvas.addEventListener("pointerup", release);
  canvas.addEventListener("pointercancel", () => useTool(store.tool));
  canvas.addEventListener("wheel", zoom, { passive: false });
  canvas.addEventListener("dblclick", (event) => (store.tool === "zone" ? closeZone() : reshape(pixelOf(event))));
}
