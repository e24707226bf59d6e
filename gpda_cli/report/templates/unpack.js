// Reads the spectra that viewer_data.py has packed, and finds places in them.

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const DIGIT_OF_CODE = Int8Array.from({ length: 128 }, (_, code) => DIGITS.indexOf(String.fromCharCode(code)));
const BASE = 32;

function unpackNumbers({ step, digits }) {
  const numbers = [];
  let steps = 0;
  let unsigned = 0;
  let weight = 1;
  for (let i = 0; i < digits.length; i++) {
    const digit = DIGIT_OF_CODE[digits.charCodeAt(i)];
    // Not by shifting bits, of which JavaScript keeps only 32.
    unsigned += (digit % BASE) * weight;
    weight *= BASE;
    if (digit >= BASE) continue;
    const isNegative = unsigned % 2 === 1;
    steps += isNegative ? -(unsigned - 1) / 2 : unsigned / 2;
    numbers.push(steps * step);
    unsigned = 0;
    weight = 1;
  }
  return Float64Array.from(numbers);
}

function unpackAxis(packed) {
  return { ...packed, mz: unpackNumbers(packed.mz) };
}

/** A spectrum has ascending `mz` and `heights`, which are known to within its `heightStep`. */
function unpackSpectrum(packed, axis) {
  let mz = axis.mz;
  if (packed.mz) mz = unpackNumbers(packed.mz);
  if (packed.columns) mz = unpackNumbers(packed.columns).map((column) => axis.mz[column]);
  return { mz, heights: unpackNumbers(packed.heights), heightStep: packed.heights.step, isCurve: packed.isCurve };
}

/** The place of the first of the ascending `masses` that is not below `mz`. */
function placeOfMass(masses, mz) {
  let low = 0;
  let high = masses.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (masses[middle] < mz) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The place of the nearest of the ascending `masses`, of which there must be one. */
function nearestPlace(masses, mz) {
  const above = Math.min(placeOfMass(masses, mz), masses.length - 1);
  const below = Math.max(above - 1, 0);
  return mz - masses[below] < masses[above] - mz ? below : above;
}

/** The height of a curve between its points. */
function heightAt(curve, mz) {
  const above = Math.min(placeOfMass(curve.mz, mz), curve.mz.length - 1);
  if (above === 0 || mz >= curve.mz[above]) return curve.heights[above];
  const share = (mz - curve.mz[above - 1]) / (curve.mz[above] - curve.mz[above - 1]);
  return curve.heights[above - 1] + share * (curve.heights[above] - curve.heights[above - 1]);
}
