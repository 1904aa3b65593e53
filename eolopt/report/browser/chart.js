// A small chart in SVG. Its look is in the style sheet, by class.

const CHART = { width: 320, height: 124, left: 42, right: 10, top: 16, bottom: 22 };
const LETTER_WIDTH = 6.4;

/** About four round values that cover a range. */
function roundTicks(low, high, leastStep = 0) {
  const rough = Math.max((high - low || Math.abs(high) || 1) / 4, leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * (1 - 1e-9));
  const first = Math.floor(low / step + 1e-9);
  const last = Math.max(Math.ceil(high / step - 1e-9), first + 1);
  return Array.from({ length: last - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

function shortNumber(value) {
  const notation = Math.abs(value) >= 1e4 ? "compact" : "standard";
  return value.toLocaleString("en-US", { notation, maximumSignificantDigits: 5 });
}

class Chart {
  /** Empties `svg`. `xTicks` are [value, label] pairs, and the y axis runs from the first of `yTicks` to the last. */
  constructor(svg, { description, xRange, xTicks, yTicks, yLabel = shortNumber }) {
    const { width, height, left, right, top, bottom } = CHART;
    const [xLow, xHigh] = xRange;
    const [yLow, yHigh] = [yTicks[0], yTicks.at(-1)];
    this.svg = svg;
    this.x = (value) => left + ((value - xLow) / (xHigh - xLow || 1)) * (width - left - right);
    this.y = (value) => height - bottom - ((value - yLow) / (yHigh - yLow)) * (height - top - bottom);
    svg.replaceChildren();
    svg.onclick = null;
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    svg.setAttribute("aria-label", description);
    for (const tick of yTicks) {
      const y = this.y(tick);
      this.add("line", tick === yLow ? "axis" : "grid", { x1: left, x2: width - right, y1: y, y2: y });
      this.text(yLabel(tick), left - 5, y + 3.5, "end");
    }
    for (const [tick, label] of xTicks) {
      const x = this.x(tick);
      this.add("line", "axis", { x1: x, x2: x, y1: height - bottom, y2: height - bottom + 4 });
      this.centredText(label, x, height - 6, 0);
    }
  }

  add(tag, className, attributes) {
    const made = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries({ class: className, ...attributes })) made.setAttribute(name, value);
    return this.svg.appendChild(made);
  }

  text(words, x, y, anchor) {
    this.add("text", "", { x, y, "text-anchor": anchor }).textContent = words;
  }

  /** As near to x as it can be, without passing `left` or the chart's right edge. */
  centredText(words, x, y, left) {
    const half = (LETTER_WIDTH * words.length) / 2;
    this.text(words, Math.min(Math.max(x, left + half), CHART.width - half), y, "middle");
  }

  points(xs, ys) {
    return xs.map((x, i) => `${this.x(x).toFixed(1)},${this.y(ys[i]).toFixed(1)}`);
  }

  line(className, xs, ys) {
    this.add("polyline", `line ${className}`, { points: this.points(xs, ys).join(" ") });
  }

  band(className, xs, lows, highs) {
    const outline = [...this.points(xs, highs), ...this.points(xs, lows).reverse()];
    this.add("polygon", `band ${className}`, { points: outline.join(" ") });
  }

  /** One unit of x wide, less a gap. */
  bar(className, x, value) {
    const width = this.x(1) - this.x(0);
    const y = this.y(value);
    return this.add("rect", className, { x: this.x(x) + 0.1 * width, width: 0.8 * width, y, height: this.y(0) - y });
  }

  dot(className, x, y, radius) {
    this.add("circle", `dot ${className}`, { cx: this.x(x), cy: this.y(y), r: radius });
  }

  /** An upright line with a label above it. */
  mark(className, value, label) {
    const x = this.x(value);
    this.add("line", `mark ${className}`, { x1: x, x2: x, y1: CHART.top - 3, y2: CHART.height - CHART.bottom });
    this.centredText(label, x, CHART.top - 6, CHART.left);
  }

  /** Call back with the value among `xs` that is nearest to a click. */
  onPick(xs, picked) {
    this.svg.onclick = (event) => {
      const box = this.svg.getBoundingClientRect();
      const clicked = ((event.clientX - box.left) / box.width) * CHART.width;
      const distances = xs.map((x) => Math.abs(this.x(x) - clicked));
      picked(xs[distances.indexOf(Math.min(...distances))]);
    };
  }
}
