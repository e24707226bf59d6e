// Says what lies under the pointer in the viewer.

/** In pixels: how far the read-out jumps to a stick, and within what distance sticks are read together. */
const STICK_REACH = 15;
const SAME_STICK = 2;
const MOST_HEIGHTS_READ = 6;

function massText(mz, axis) {
  return `m/z ${mz.toFixed(axis.decimals)}`;
}

/** Three digits, but none beyond those that were packed. */
function heightText(height, step) {
  const knownDecimals = Math.min(Math.max(Math.floor(-Math.log10(step)), 0), 20);
  const known = Number(height.toFixed(knownDecimals));
  return String(Number(known.toPrecision(3)));
}

function probabilityText(probability) {
  if (probability > 0.999) return ">0.999";
  return probability < 0.001 ? "<0.001" : probability.toFixed(3);
}

/** The mass of the nearest stick within reach of `x`, or else that of the nearest point of a curve. */
function snappedMass(series, axis, across, x) {
  const pointedAt = across.massAt(x);
  const distance = (mz) => Math.abs(across.xOf(mz) - x);
  const nearestIn = (masses) => masses[nearestPlace(masses, pointedAt)];
  const isWithinReach = (mz) => distance(mz) <= STICK_REACH && across.from <= mz && mz <= across.to;
  const sticks = series.filter(({ spectrum }) => !spectrum.isCurve && spectrum.mz.length);
  const candidates = sticks.map(({ spectrum }) => nearestIn(spectrum.mz)).sort((a, b) => distance(a) - distance(b));
  if (axis.isCurve) candidates.push(nearestIn(axis.mz));
  return candidates.find(isWithinReach) ?? pointedAt;
}

/** A spectrum's `height` at a mass, with the `mz` at which it has it, or null if it has nothing there. */
function pointAtMass(spectrum, mz, across) {
  if (!spectrum.mz.length) return null;
  if (spectrum.isCurve) {
    const isCovered = spectrum.mz[0] <= mz && mz <= spectrum.mz.at(-1);
    return isCovered ? { mz, height: heightAt(spectrum, mz) } : null;
  }
  const place = nearestPlace(spectrum.mz, mz);
  const isThere = Math.abs(across.xOf(spectrum.mz[place]) - across.xOf(mz)) <= SAME_STICK;
  return isThere ? { mz: spectrum.mz[place], height: spectrum.heights[place] } : null;
}

/** The heights in one panel, as texts. Of many series, only the highest are read. */
function panelReadings(panel, axis, across, mz) {
  const shown = panel.series.filter((series) => !series.isHidden);
  const points = shown.map((series) => ({ series, point: pointAtMass(series.spectrum, mz, across) }));
  const present = points.filter(({ point }) => point);
  if (present.length > MOST_HEIGHTS_READ) present.sort((a, b) => b.point.height - a.point.height);
  return present.slice(0, MOST_HEIGHTS_READ).map(({ series, point }) => {
    const toText = panel.isProbability ? probabilityText : heightText;
    const reading = `${series.name}: ${toText(point.height, series.spectrum.heightStep)}`;
    const ownMass = massText(point.mz, axis);
    return ownMass === massText(mz, axis) ? reading : `${reading} at ${ownMass}`;
  });
}

/** The `mz` that the pixel `x` stands for, and the `text` that says what is there. */
function readOut(panels, axis, across, x) {
  const shown = panels.flatMap((panel) => panel.series).filter((series) => !series.isHidden);
  const mz = snappedMass(shown, axis, across, x);
  const readings = panels.flatMap((panel) => panelReadings(panel, axis, across, mz));
  return { mz, text: [massText(mz, axis), ...readings].join(" · ") };
}
