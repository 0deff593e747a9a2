// What every canvas shares: scales, axes, lines and colours.

const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const SEGMENT_COLOURS = ["#ffd23f", "#ff6f91", "#4de1ff", "#9dff6b", "#ff9d42", "#c9a2ff"];
export const FAINT = "#93a0b0";
export const ACCENT = "#4cb3ff";

export const segmentColour = (index) => SEGMENT_COLOURS[index % SEGMENT_COLOURS.length];

export function zoneColour(zone, zones, alpha = 1) {
  const velocities = zones.map((each) => each.values.v);
  const low = 0.85 * Math.min(...velocities), high = 1.05 * Math.max(...velocities);
  const at = (VIRIDIS.length - 1) * (zone.values.v - low) / (high - low), below = Math.floor(at);
  const mixed = VIRIDIS[below].map((value, i) => value + (at - below) * (VIRIDIS[below + 1][i] - value));
  return `rgb(${mixed.join(" ")} / ${alpha})`;
}

export function unpack(text) {
  const bytes = atob(text), values = new Int8Array(bytes.length);
  for (let i = 0; i < bytes.length; i++) values[i] = bytes.charCodeAt(i);
  return values;
}

function ticks(first, last, count) {
  const low = Math.min(first, last), high = Math.max(first, last), rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const values = [];
  for (let n = Math.ceil(low / step - 1e-9); n * step <= high + 1e-9 * step; n++) {
    values.push(Number((n * step).toPrecision(10)));
  }
  return values;
}

// A cleared canvas whose frame runs over `across` from the left and `down` from the top.
export class Plot {
  constructor(canvas, across, down, rightMargin = 14) {
    const ratio = devicePixelRatio, width = canvas.clientWidth, height = canvas.clientHeight;
    if (canvas.width !== Math.round(width * ratio)) canvas.width = Math.round(width * ratio);
    if (canvas.height !== Math.round(height * ratio)) canvas.height = Math.round(height * ratio);
    Object.assign(this, { across, down, left: 58, top: 10, pen: canvas.getContext("2d") });
    this.width = Math.max(width - this.left - rightMargin, 1);
    this.height = Math.max(height - this.top - 36, 1);
    this.pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    this.pen.clearRect(0, 0, width, height);
    this.pen.font = "11px system-ui, sans-serif";
    this.pen.lineJoin = this.pen.lineCap = "round";
  }

  pixel([x, y]) {
    return [
      this.left + this.width * (x - this.across[0]) / (this.across[1] - this.across[0]),
      this.top + this.height * (y - this.down[0]) / (this.down[1] - this.down[0]),
    ];
  }

  point([left, top]) {
    return [
      this.across[0] + (left - this.left) / this.width * (this.across[1] - this.across[0]),
      this.down[0] + (top - this.top) / this.height * (this.down[1] - this.down[0]),
    ];
  }

  path(points) {
    const path = new Path2D();
    for (const point of points) path.lineTo(...this.pixel(point));
    return path;
  }

  stroke(points, colour, width = 1, dashes = []) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.setLineDash(dashes);
    this.pen.stroke(this.path(points));
    this.pen.setLineDash([]);
  }

  fill(points, colour) {
    this.pen.fillStyle = colour;
    this.pen.fill(this.path(points));
  }

  dot(point, colour, radius = 4.5) {
    Object.assign(this.pen, { fillStyle: colour, strokeStyle: "#10141a", lineWidth: 1.5 });
    this.pen.beginPath();
    this.pen.arc(...this.pixel(point), radius, 0, 2 * Math.PI);
    this.pen.fill();
    this.pen.stroke();
  }

  text(words, [left, top], colour, align = "center") {
    Object.assign(this.pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
    this.pen.fillText(words, left, top);
  }

  withinFrame(draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(this.left, this.top, this.width, this.height);
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  // Each scale is the size of one shown unit.
  axes(acrossLabel, downLabel, acrossScale = 1, downScale = 1) {
    const { pen, left, top } = this, bottom = top + this.height;
    Object.assign(pen, { strokeStyle: "#4a5565", fillStyle: FAINT, lineWidth: 1 });
    pen.strokeRect(left, top, this.width, this.height);
    for (const value of ticks(...this.across.map((end) => end / acrossScale), this.width / 65)) {
      const [at] = this.pixel([value * acrossScale, 0]);
      pen.fillRect(at - 0.5, bottom, 1, 4);
      this.text(value, [at, bottom + 12], FAINT);
    }
    for (const value of ticks(...this.down.map((end) => end / downScale), this.height / 32)) {
      const [, at] = this.pixel([0, value * downScale]);
      pen.fillRect(left - 4, at - 0.5, 4, 1);
      this.text(value, [left - 7, at], FAINT, "right");
    }
    this.text(acrossLabel, [left + this.width / 2, bottom + 27], FAINT);
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.text(downLabel, [-top - this.height / 2, 12], FAINT);
    pen.restore();
  }
}
