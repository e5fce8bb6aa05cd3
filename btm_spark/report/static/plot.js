// A small SVG chart. Unknown values break a line; they are never drawn as zero.

const MARGIN = { left: 44, right: 10, top: 16, bottom: 22 };

function legend(title, entries) {
  const keys = entries.map(([kind, label]) => html("span", {}, html("i", { class: `key ${kind}` }), label));
  return html("div", { class: "legend" }, title ? html("b", {}, title) : null, keys);
}

// A range that holds zero and all of `series`, and the round values in it.
function valueTicks(series, most) {
  let [low, high] = [0, 0];
  for (const values of series) {
    for (const value of values) if (known(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  [low, high] = high > low ? [low * 1.15, high * 1.08] : [0, 1];
  const rough = (high - low) / most;
  const step = [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(rough))).find((s) => s >= rough);
  const ticks = range(Math.ceil(low / step), Math.floor(high / step) + 1).map((i) => i * step + 0);
  return { low, high, ticks };
}

// The stretches of indices at which all of `series` are known.
function stretches(...series) {
  const found = [[]];
  series[0].forEach((_, i) => {
    if (series.every((values) => known(values[i]))) found.at(-1).push(i);
    else if (found.at(-1).length) found.push([]);
  });
  return found.filter((stretch) => stretch.length);
}

class Plot {
  // `ticks(most)` gives the [x, label] pairs; the y axis is fitted to the series in `fit`.
  constructor(holder, { heading, height, from, to, ticks, fit }) {
    const width = Math.max(holder.clientWidth, 200);
    Object.assign(this, { from, to, width, right: width - MARGIN.right, bottom: height - MARGIN.bottom });
    this.scale = valueTicks(fit, Math.max(2, Math.round(height / 32)));
    const frame = { class: "plot", viewBox: `0 0 ${width} ${height}`, role: "img" };
    this.root = svg("svg", { ...frame, "aria-label": heading.firstChild.textContent });
    this.overlay = svg("g");
    this.root.append(this.overlay);
    for (const value of this.scale.ticks) {
      const y = this.y(value);
      this.add("line", { class: value ? "grid" : "zero", x1: MARGIN.left, x2: this.right, y1: y, y2: y });
      this.add("text", { x: MARGIN.left - 6, y: y + 4, "text-anchor": "end" }, value.toLocaleString("en-US"));
    }
    for (const [at, label] of ticks(Math.floor((this.right - MARGIN.left) / 66))) {
      const x = this.x(at);
      this.add("line", { class: "grid", x1: x, x2: x, y1: MARGIN.top, y2: this.bottom + 4 });
      const fits = x + label.length * 3 < width;
      if (fits) this.add("text", { x, y: height - 5, "text-anchor": "middle" }, label);
    }
    holder.replaceChildren(heading, this.root);
  }

  x(value) {
    return MARGIN.left + ((value - this.from) / (this.to - this.from)) * (this.right - MARGIN.left);
  }

  y(value) {
    const { low, high } = this.scale;
    return this.bottom - ((value - low) / (high - low)) * (this.bottom - MARGIN.top);
  }

  // The x value under a pointer.
  at(event) {
    const box = this.root.getBoundingClientRect();
    const x = ((event.clientX - box.left) * this.width) / box.width;
    return this.from + clamp((x - MARGIN.left) / (this.right - MARGIN.left), 0, 1) * (this.to - this.from);
  }

  add(tag, attributes, ...children) {
    return this.root.insertBefore(svg(tag, attributes, ...children), this.overlay);
  }

  points(xs, ys, indices) {
    return indices.map((i) => `${this.x(xs[i]).toFixed(1)},${this.y(ys[i]).toFixed(1)}`).join("L");
  }

  line(kind, xs, ys, name = "") {
    const d = stretches(ys).map((run) => `M${this.points(xs, ys, run)}h0`).join("");
    this.add("path", { class: `line ${kind}`, d }, name ? svg("title", {}, name) : null);
  }

  area(kind, xs, lows, highs) {
    const outline = (run) => `M${this.points(xs, lows, run)}L${this.points(xs, highs, [...run].reverse())}Z`;
    this.add("path", { class: `area ${kind}`, d: stretches(lows, highs).map(outline).join("") });
  }

  dot(kind, x, y, r = 4) {
    return svg("circle", { class: `dot ${kind}`, cx: this.x(x), cy: this.y(y), r });
  }

  rule(kind, at) {
    return svg("line", { class: `rule ${kind}`, x1: this.x(at), x2: this.x(at), y1: MARGIN.top, y2: this.bottom });
  }

  // A dashed line across the chart, if it is within the scale.
  level(kind, value) {
    if (!(value >= this.scale.low && value <= this.scale.high)) return;
    const y = this.y(value);
    this.add("line", { class: `rule level ${kind}`, x1: MARGIN.left, x2: this.right, y1: y, y2: y });
  }

  window(from, to) {
    const [x, end] = [this.x(Math.min(from, to)), this.x(Math.max(from, to))];
    return svg("rect", { class: "window", x, width: end - x, y: MARGIN.top, height: this.bottom - MARGIN.top });
  }

  // A label beside `at`, on the side that has room.
  note(kind, at, y, text) {
    const x = this.x(at);
    const flipped = x + text.length * 6.5 > this.right;
    const place = { x: x + (flipped ? -7 : 7), y, "text-anchor": flipped ? "end" : "start" };
    this.add("text", { class: `note ${kind}`, ...place }, text);
  }

  mark(kind, x, y, text, below = false) {
    this.overlay.before(this.dot(kind, x, y));
    this.note(kind, x, this.y(y) + (below ? 4 : -5), text);
  }
}
