// Draws the viewer's panels as SVG, which is sharp on any screen and in print.
//
// A panel has a `title`, a `height` in pixels and `series`, and may be of probabilities (`isProbability`)
// or always show zero (`showsZero`).
// A series has a `name`, a `colour` and a `spectrum`. It may have a `dash` and a `band` of two spectra, point
// down (`isMirrored`), or be hidden (`isHidden`).

const MARGIN = { left: 68, right: 24, top: 20, bottom: 40, between: 16 };
const DASHES = { dashed: "6 3", dotted: "1.5 2.5", dashdot: "6 2 1.5 2" };
const INK = "#1c1c1c";
const MARK_COLOUR = "#B00020";
/** The pixels that a label needs along each axis. */
const ROOM_FOR_A_MASS = 80;
const ROOM_FOR_A_HEIGHT = 26;
/** Up to so many series of sticks stand side by side, or the tallest would hide the others. */
const MOST_SIDE_BY_SIDE = 4;
/** Up to so many sticks in view are drawn thick. */
const MOST_THICK_STICKS = 80;

function addShape(parent, tag, attributes, text = "") {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  parent.append(shape);
  return shape;
}

/** At most about `most` round values from `low` to `high`, each with its text. */
function roundTicks(low, high, most) {
  const leastStep = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(leastStep));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= leastStep * 0.999);
  const ticks = [];
  for (let multiple = Math.ceil(low / step); multiple * step <= high; multiple++) {
    ticks.push({ value: multiple * step, text: tickText(multiple * step, step) });
  }
  return ticks;
}

function tickText(value, step) {
  if (value === 0) return "0";
  const isUnwieldy = step < 1e-5 || step >= 1e6;
  if (isUnwieldy) return Number(value.toPrecision(10)).toExponential();
  const decimals = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
  return value.toFixed(decimals);
}

/** Where masses lie across a plot of this `width`, in pixels. */
function massScale(view, width) {
  const left = MARGIN.left;
  const right = width - MARGIN.right;
  const pixelsPerMass = (right - left) / (view.to - view.from);
  const xOf = (mz) => left + (mz - view.from) * pixelsPerMass;
  const massAt = (x) => view.from + (x - left) / pixelsPerMass;
  return { ...view, left, right, xOf, massAt };
}

/** The points in view, each with its `x` and `height`. A pixel gets only its lowest and its highest. */
function visiblePoints(spectrum, across) {
  const { mz, heights } = spectrum;
  const points = [];
  let place = placeOfMass(mz, across.from);
  while (place < mz.length && mz[place] <= across.to) {
    const endOfPixel = Math.min(across.massAt(across.xOf(mz[place]) + 1), across.to);
    let lowest = place;
    let highest = place;
    for (place++; place < mz.length && mz[place] <= endOfPixel; place++) {
      if (heights[place] < heights[lowest]) lowest = place;
      if (heights[place] > heights[highest]) highest = place;
    }
    const extremes = new Set([Math.min(lowest, highest), Math.max(lowest, highest)]);
    for (const kept of extremes) points.push({ x: across.xOf(mz[kept]), height: heights[kept] });
  }
  // A curve runs on to the edges of the view.
  const crosses = (edge) => spectrum.isCurve && mz[0] < edge && edge < mz.at(-1);
  if (crosses(across.from)) points.unshift({ x: across.left, height: heightAt(spectrum, across.from) });
  if (crosses(across.to)) points.push({ x: across.right, height: heightAt(spectrum, across.to) });
  return points;
}

/** The range of heights that holds all the `traces`, which are series with their visible points. */
function heightRange(traces, showsZero) {
  const holdsZero = showsZero || traces.some((trace) => !trace.spectrum.isCurve);
  let low = holdsZero ? 0 : Infinity;
  let high = holdsZero ? 0 : -Infinity;
  for (const { height } of traces.flatMap((trace) => [trace.points, ...trace.edges].flat())) {
    low = Math.min(low, height);
    high = Math.max(high, height);
  }
  if (low > high) return { low: 0, high: 1 };
  const isFlat = high - low <= 1e-9 * Math.abs(high);
  if (isFlat) return { low, high: low + (Math.abs(low) || 1) };
  return { low, high: high + 0.05 * (high - low) };
}

function curvePath(points, yOf) {
  return points.map((point, i) => `${i ? "L" : "M"}${point.x.toFixed(1)} ${yOf(point.height).toFixed(1)}`).join("");
}

/** However small a peak is, its stick is a pixel long. */
function sticksPath(points, yOf, offset) {
  const foot = yOf(0);
  const stick = (point) => {
    const length = yOf(point.height) - foot;
    const seen = Math.sign(length) * Math.max(Math.abs(length), 1);
    return `M${(point.x + offset).toFixed(1)} ${foot.toFixed(1)}v${seen.toFixed(1)}`;
  };
  return points.map(stick).join("");
}

/** Draws the `traces` of one side of a panel, from the pixel `foot` to the pixel `head`, with their ticks. */
function drawSide(svg, traces, range, across, foot, head, skipsFirstTick) {
  const yOf = (height) => foot + ((height - range.low) / (range.high - range.low)) * (head - foot);
  for (const tick of roundTicks(range.low, range.high, Math.abs(head - foot) / ROOM_FOR_A_HEIGHT)) {
    const y = yOf(tick.value);
    if (skipsFirstTick && Math.abs(y - foot) < ROOM_FOR_A_HEIGHT / 2) continue;
    addShape(svg, "path", { d: `M${across.left - 4} ${y}H${across.right}`, stroke: "#00000014" });
    addShape(svg, "text", { class: "height-tick", x: across.left - 7, y: y + 4, "text-anchor": "end" }, tick.text);
  }
  for (const { edges, colour } of traces.filter((trace) => trace.edges.length)) {
    const outline = [...edges[0], ...[...edges[1]].reverse()];
    addShape(svg, "path", { class: "band", d: curvePath(outline, yOf), fill: colour, opacity: 0.15 });
  }
  const areFew = traces.every((trace) => trace.points.length <= MOST_THICK_STICKS);
  const stickWidth = areFew ? 2 : 1;
  traces.forEach((trace, place) => {
    const { isCurve } = trace.spectrum;
    const offset = traces.length <= MOST_SIDE_BY_SIDE ? stickWidth * (place - (traces.length - 1) / 2) : 0;
    addShape(svg, "path", {
      class: isCurve ? "curve" : "sticks",
      d: isCurve ? curvePath(trace.points, yOf) : sticksPath(trace.points, yOf, offset),
      fill: "none",
      stroke: trace.colour,
      "stroke-width": isCurve ? 1.2 : stickWidth,
      "stroke-linejoin": "round",
      "stroke-dasharray": DASHES[trace.dash] ?? "none",
    });
  });
}

function drawPanel(svg, panel, across, top, showsBands) {
  const withPoints = (series) => {
    const band = (showsBands && series.band) || [];
    const edges = band.map((edge) => visiblePoints(edge, across));
    return { ...series, points: visiblePoints(series.spectrum, across), edges };
  };
  const traces = panel.series.filter((series) => !series.isHidden).map(withPoints);
  const range = panel.isProbability ? { low: 0, high: 1 } : heightRange(traces, panel.showsZero);
  const bottom = top + panel.height;
  const middle = top + panel.height / 2;
  const isMirror = panel.series.some((series) => series.isMirrored);
  const foot = isMirror ? middle : bottom;

  const group = addShape(svg, "g", { class: "panel" });
  addShape(group, "path", { d: `M${across.left} ${top}V${bottom}M${across.left} ${foot}H${across.right}`, stroke: "#999" });
  const upward = traces.filter((trace) => !trace.isMirrored);
  const downward = traces.filter((trace) => trace.isMirrored);
  drawSide(group, upward, range, across, foot, top, false);
  if (isMirror) drawSide(group, downward, range, across, foot, bottom, true);
  addShape(group, "text", { transform: `translate(14 ${middle}) rotate(-90)`, "text-anchor": "middle" }, panel.title);
}

function drawMassAxis(svg, across, y) {
  addShape(svg, "path", { d: `M${across.left} ${y}H${across.right}`, stroke: INK });
  const mostTicks = Math.max((across.right - across.left) / ROOM_FOR_A_MASS, 4);
  for (const tick of roundTicks(across.from, across.to, mostTicks)) {
    const x = across.xOf(tick.value);
    addShape(svg, "path", { d: `M${x} ${y}v5`, stroke: INK });
    addShape(svg, "text", { class: "mass-tick", x, y: y + 18, "text-anchor": "middle" }, tick.text);
  }
  addShape(svg, "text", { x: (across.left + across.right) / 2, y: y + 34, "text-anchor": "middle" }, "m/z");
}

/** Shades a range of masses, widely enough to be seen. */
function drawShade(svg, across, [from, to], bottom, colour, opacity) {
  if (to < across.from || from > across.to) return;
  const left = Math.max(across.xOf(from) - 2, across.left);
  const right = Math.min(across.xOf(to) + 2, across.right);
  const box = { x: left, y: MARGIN.top, width: right - left, height: bottom - MARGIN.top };
  addShape(svg, "rect", { class: "shade", ...box, fill: colour, opacity });
}

function drawMark(svg, across, mark, bottom) {
  if (mark.to > mark.from) drawShade(svg, across, [mark.from, mark.to], bottom, MARK_COLOUR, 0.06);
  if (mark.mz < across.from || mark.mz > across.to) return;
  const x = across.xOf(mark.mz);
  addShape(svg, "path", { d: `M${x} ${MARGIN.top - 3}V${bottom}`, stroke: MARK_COLOUR, "stroke-dasharray": "3 3" });
  const label = { class: "mark", x: Math.min(x, across.right - MARGIN.right), y: MARGIN.top - 7, fill: MARK_COLOUR };
  addShape(svg, "text", { ...label, "text-anchor": "middle", "font-weight": 600 }, mark.text);
}

/** Draws a scene of `panels` and `shaded` ranges afresh, and gives the pixel at which the last panel ends. */
function drawPlot(svg, scene, across, mark) {
  const heightOfPanels = scene.panels.reduce((sum, panel) => sum + panel.height, 0);
  const bottom = MARGIN.top + heightOfPanels + MARGIN.between * (scene.panels.length - 1);
  svg.setAttribute("viewBox", `0 0 ${across.right + MARGIN.right} ${bottom + MARGIN.bottom}`);
  svg.replaceChildren();
  for (const range of scene.shaded ?? []) drawShade(svg, across, range, bottom, scene.shade, 0.4);
  if (mark) drawMark(svg, across, mark, bottom);
  let top = MARGIN.top;
  for (const panel of scene.panels) {
    drawPanel(svg, panel, across, top, scene.showsBands);
    top += panel.height + MARGIN.between;
  }
  drawMassAxis(svg, across, bottom);
  return bottom;
}
