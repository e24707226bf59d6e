// The viewer of spectra that all pages share: its controls, and which masses it shows. See plot.js for a scene.

/** In pixels: a shorter drag is a click, and a plot is drawn at least this wide and then scaled down. */
const SHORTEST_DRAG = 5;
const LEAST_WIDTH = 320;
/** Sticks of two spectra lie apart by their error of mass, so a close-up reaches at least this share of it. */
const LEAST_REACH_OF_STICKS = 0.003;
/** A close-up reaches at most so many times as far as the next stick, or the two would run together. */
const MOST_GAPS_TO_A_STICK = 15;
const SAMPLE_COLOUR = "#444444";

class Viewer {
  /** Fills the `element`. The `note` says what has been done to the spectra. */
  constructor(element, axis, note) {
    this.element = element;
    this.axis = axis;
    this.scene = null;
    /** The masses in view, or null for all. */
    this.zoom = null;
    this.marked = null;

    this.legend = newElement("div", { className: "legend" });
    element.classList.add("viewer");
    element.append(this.newControls(), this.legend);
    const label = "Spectra. Plus and minus zoom, the arrow keys move, and 0 shows all.";
    this.svg = addShape(element, "svg", { tabindex: 0, role: "img", "aria-label": label });
    this.readout = newElement("output", { className: "screen" });
    element.append(this.readout);
    if (note) element.append(newElement("p", { className: "note reduced" }, note));

    this.listenToPointer();
    this.listenToKeys();
    new ResizeObserver(() => this.width() === this.drawnWidth || this.draw()).observe(element);
  }

  /** Shows another scene at the same masses. */
  show(scene) {
    this.scene = scene;
    this.legend.replaceChildren(...scene.panels[0].series.map((series) => this.newLegendEntry(series)));
    this.draw();
  }

  showBands(isWanted) {
    this.scene.showsBands = isWanted;
    this.draw();
  }

  /** Marks a peak and zooms to it. With no peak, it shows all again. */
  mark(peak) {
    this.marked = peak && { ...peak, text: massText(peak.mz, this.axis) };
    if (!peak) return this.reset();
    const masses = this.axis.mz;
    const before = masses[Math.max(nearestPlace(masses, peak.from) - this.axis.closeUpPoints, 0)];
    const after = masses[Math.min(nearestPlace(masses, peak.to) + this.axis.closeUpPoints, masses.length - 1)];
    const reachOfNeighbours = 1.1 * Math.max(peak.from - before, after - peak.to);
    const leastReach = this.axis.isCurve ? (peak.to - peak.from) / 2 : LEAST_REACH_OF_STICKS * peak.mz;
    const mostReach = this.axis.isCurve ? Infinity : MOST_GAPS_TO_A_STICK * gapToNeighbour(masses, peak.mz);
    const reach = Math.max(Math.min(reachOfNeighbours, mostReach), leastReach);
    this.zoomTo(peak.from - reach, peak.to + reach);
  }

  bringIntoView() {
    this.element.scrollIntoView({ block: "nearest" });
    this.svg.focus({ preventScroll: true });
  }

  /** All the masses of the scene, with room for a stick at either end. */
  extent() {
    const spectra = this.scene.panels.flatMap((panel) => panel.series.map((series) => series.spectrum));
    const lists = [this.axis.mz, ...spectra.map((spectrum) => spectrum.mz)].filter((masses) => masses.length);
    const from = Math.min(...lists.map((masses) => masses[0]));
    const to = Math.max(...lists.map((masses) => masses.at(-1)));
    const margin = this.axis.isCurve ? 0 : 0.01 * (to - from) || 1;
    return { from: from - margin, to: to + margin };
  }

  view() {
    return this.zoom ?? this.extent();
  }

  /** A view that would leave the spectra is moved back, and none is narrower than masses are known. */
  zoomTo(from, to) {
    const all = this.extent();
    const narrowest = 10 ** (1 - this.axis.decimals);
    const span = Math.max(to - from, narrowest);
    const wantedStart = (from + to - span) / 2;
    const start = Math.min(Math.max(wantedStart, all.from), all.to - span);
    this.zoom = span < all.to - all.from ? { from: start, to: start + span } : null;
    this.draw();
  }

  /** About the marked peak if it is in view, and else about the middle. */
  magnify(factor) {
    const { from, to } = this.view();
    const isMarkInView = this.marked && from <= this.marked.mz && this.marked.mz <= to;
    const centre = isMarkInView ? this.marked.mz : (from + to) / 2;
    const reach = (to - from) / factor / 2;
    this.zoomTo(centre - reach, centre + reach);
  }

  pan(direction) {
    if (!this.zoom) return;
    const { from, to } = this.zoom;
    const distance = (direction * (to - from)) / 4;
    this.zoomTo(from + distance, to + distance);
  }

  reset() {
    this.zoom = null;
    this.draw();
  }

  /** A hidden viewer has no width, and keeps the drawing that it has. */
  width() {
    return Math.max(this.element.clientWidth || (this.drawnWidth ?? 0), LEAST_WIDTH);
  }

  draw() {
    if (!this.scene) return;
    this.drawnWidth = this.width();
    this.across = massScale(this.view(), this.drawnWidth);
    const bottom = drawPlot(this.svg, this.scene, this.across, this.marked);
    const fullHeight = { class: "screen", y: MARGIN.top, height: bottom - MARGIN.top, width: 0, fill: INK };
    this.selection = addShape(this.svg, "rect", { ...fullHeight, opacity: 0.12 });
    this.cursor = addShape(this.svg, "rect", { ...fullHeight, opacity: 0.5 });
    this.readout.textContent = "";
    // A button that is truly disabled would lose the keyboard's focus.
    for (const button of this.needingZoom) button.setAttribute("aria-disabled", !this.zoom);
  }

  newControls() {
    const newButton = (text, onclick, label = text) => newElement("button", { onclick, ariaLabel: label }, text);
    const zoomIn = newButton("Zoom in", () => this.magnify(2));
    this.needingZoom = [
      newButton("Zoom out", () => this.magnify(1 / 2)),
      newButton("←", () => this.pan(-1), "Lower masses"),
      newButton("→", () => this.pan(1), "Higher masses"),
      newButton("Reset zoom", () => this.reset()),
    ];
    const hint = newElement("span", { className: "note" }, "Drag across the plot to zoom.");
    return newElement("div", { className: "controls screen" }, zoomIn, ...this.needingZoom, hint);
  }

  newLegendEntry(series) {
    const entry = newElement("button", {}, series.name);
    const lineStyle = series.dash === "dashdot" ? "double" : (series.dash ?? "solid");
    entry.style.setProperty("--line", `3px ${lineStyle} ${series.colour}`);
    entry.setAttribute("aria-pressed", !series.isHidden);
    entry.addEventListener("click", () => {
      series.isHidden = !series.isHidden;
      entry.setAttribute("aria-pressed", !series.isHidden);
      this.draw();
    });
    return entry;
  }

  listenToPointer() {
    let dragStart = null;
    const xOf = (event) => {
      const box = this.svg.getBoundingClientRect();
      const x = ((event.clientX - box.left) / box.width) * this.drawnWidth;
      return Math.min(Math.max(x, this.across.left), this.across.right);
    };
    const cover = (shape, x, width) => {
      shape.setAttribute("x", x);
      shape.setAttribute("width", width);
    };
    const readAt = (x) => {
      const { mz, text } = readOut(this.scene.panels, this.axis, this.across, x);
      this.readout.textContent = text;
      cover(this.cursor, this.across.xOf(mz) - 0.5, 1);
    };
    const endDrag = () => {
      dragStart = null;
      cover(this.selection, 0, 0);
    };

    this.svg.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      dragStart = xOf(event);
      this.svg.setPointerCapture(event.pointerId);
      readAt(dragStart);
    });
    this.svg.addEventListener("pointermove", (event) => {
      const x = xOf(event);
      readAt(x);
      if (dragStart !== null) cover(this.selection, Math.min(x, dragStart), Math.abs(x - dragStart));
    });
    this.svg.addEventListener("pointerup", (event) => {
      if (dragStart === null) return;
      const [left, right] = [dragStart, xOf(event)].sort((a, b) => a - b);
      endDrag();
      if (right - left >= SHORTEST_DRAG) this.zoomTo(this.across.massAt(left), this.across.massAt(right));
    });
    this.svg.addEventListener("pointercancel", endDrag);
    this.svg.addEventListener("dblclick", () => this.reset());
  }

  listenToKeys() {
    const actions = {
      "+": () => this.magnify(2),
      "=": () => this.magnify(2),
      "-": () => this.magnify(1 / 2),
      ArrowLeft: () => this.pan(-1),
      ArrowRight: () => this.pan(1),
      0: () => this.reset(),
      Escape: () => this.reset(),
    };
    this.svg.addEventListener("keydown", (event) => {
      const isTheBrowsers = event.ctrlKey || event.metaKey || event.altKey;
      if (isTheBrowsers || !(event.key in actions)) return;
      event.preventDefault();
      actions[event.key]();
    });
  }
}

/** The distance from the one of `masses` that is nearest to `mz` to the closer of its neighbours. */
function gapToNeighbour(masses, mz) {
  const place = nearestPlace(masses, mz);
  const below = masses[place] - (masses[place - 1] ?? -Infinity);
  const above = (masses[place + 1] ?? Infinity) - masses[place];
  return Math.min(below, above);
}

/** The scene of a packed `sample` that points up, and the means of packed `classes` that point down. */
function mirrorScene(sample, classes, axis, title) {
  const upward = { name: sample.name, colour: SAMPLE_COLOUR, spectrum: unpackSpectrum(sample.spectrum, axis) };
  const downward = classes.map(({ name, colour, mean }) => ({
    name: name ? `Mean of ${name}` : "Mean of the unlabelled",
    colour,
    spectrum: unpackSpectrum(mean, axis),
    isMirrored: true,
  }));
  return { panels: [{ title, height: 320, series: [upward, ...downward] }] };
}
