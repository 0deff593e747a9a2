// A card for each segment, with its gather as wiggles. A flat event on the centre line means a good model.

import { Plot, segmentColour, unpack } from "./plot.js";
import { change, store } from "./store.js";

const strip = document.getElementById("gathers");
const SWING = 2.6 / 127; // traces across which the largest value swings

function addCard(index) {
  const card = document.getElementById("card").content.firstElementChild.cloneNode(true);
  card.querySelector("b").textContent = `Segment ${index + 1}`;
  card.querySelector("b").style.color = segmentColour(index);
  card.addEventListener("click", () => change({ segment: index }));
  strip.append(card);
}

function drawGather(canvas, segment) {
  const { bins, longestLag, gate } = store.survey, values = unpack(segment.gather);
  const length = values.length / bins.count, step = (bins.last - bins.first) / Math.max(bins.count - 1, 1) || 1;
  const across = [bins.first - step, bins.last + 2 * step], plot = new Plot(canvas, across, [-longestLag, longestLag]);
  const band = (half) => [[across[0], -half], [across[1], -half], [across[1], half], [across[0], half]];
  const lines = new Path2D(), lobes = new Path2D(), stride = plot.height / (length - 1);
  const swing = SWING * plot.width * step / (across[1] - across[0]);
  for (let bin = 0; bin < bins.count; bin++) {
    const trace = values.subarray(bin * length, (bin + 1) * length), [left] = plot.pixel([bins.first + bin * step, 0]);
    if (!trace.some(Boolean)) continue;
    lines.moveTo(left, plot.top);
    lobes.moveTo(left, plot.top);
    trace.forEach((value, i) => {
      lines.lineTo(left + swing * value, plot.top + i * stride);
      lobes.lineTo(left + swing * Math.max(value, 0), plot.top + i * stride);
    });
    lobes.lineTo(left, plot.top + plot.height);
  }
  plot.withinFrame(() => {
    plot.fill(band(longestLag), "#dfe2e6");
    plot.fill(band(gate / 2), "#fff");
    Object.assign(plot.pen, { fillStyle: "#14181e", strokeStyle: "#14181e", lineWidth: 0.5 });
    plot.pen.stroke(lines);
    plot.pen.fill(lobes);
    plot.stroke(across.map((end) => [end, 0]), "#e5484d", 1);
  });
  plot.axes(bins.label, "Time (ms)", 1, 0.001);
}

export function drawGathers() {
  const { segments } = store.state;
  while (strip.children.length > segments.length) strip.lastChild.remove();
  while (strip.children.length < segments.length) addCard(strip.children.length);
  segments.forEach((segment, index) => {
    const card = strip.children[index];
    card.classList.toggle("selected", index === store.segment);
    card.querySelector("span").textContent = segment.horizon ? `horizon ${segment.horizon}` : "free";
    card.querySelector("output").textContent = segment.fault ? "" : `coherence ${segment.coherence.toFixed(3)}`;
    card.querySelector("p").textContent = segment.fault;
  });
  segments.forEach((segment, index) => drawGather(strip.children[index].querySelector("canvas"), segment));
}
