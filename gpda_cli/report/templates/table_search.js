// Decides which rows of a table a search finds: by their text, or by a mass near the one that was typed.

/** A mass from another instrument or a paper is the same peak within this share of it. */
const SAME_MASS = 500e-6;
const MASS_UNIT = /^m\/?z\s*[=:]?\s*|\s*(m\/?z|da)$/g;

/** The ways to read a typed number, with a decimal point and nothing between thousands. "2,850" has two. */
function readingsOf(typed) {
  const readings = [];
  if (/^\d+([.,]\d*)?$/.test(typed)) readings.push(typed.replace(",", "."));
  if (/^\d{1,3}([,\s']\d{3})+(\.\d*)?$/.test(typed)) readings.push(typed.replace(/[,\s']/g, ""));
  if (/^\d{1,3}([.\s']\d{3})+,\d*$/.test(typed)) readings.push(typed.replace(/[.\s']/g, "").replace(",", "."));
  return readings;
}

/** Whether a number was rounded or cut from a peak's mass, lies near that, or lies in the peak's range. */
function isAtPeak(reading, peak) {
  const mass = Number(reading);
  const decimals = reading.split(".")[1]?.length ?? 0;
  const tolerance = Math.max(10 ** -decimals, SAME_MASS * mass);
  // A range is shown rounded, and its ends must be found as they are shown.
  const rounding = 10 ** -decimals / 2;
  const isInRange = peak.from - rounding <= mass && mass <= peak.to + rounding;
  return isInRange || Math.abs(mass - peak.mz) < tolerance;
}

/** What can be searched for in a row. */
function searchable(row) {
  const text = Array.from(row.cells, (cell) => cell.textContent).join(" ");
  const peaks = Array.from(row.querySelectorAll("[data-mz]"), (element) => readPeak(element.dataset));
  return { text: text.toLowerCase().replace(/\s+/g, " "), peaks: peaks.filter(Boolean) };
}

/** Gives a test of whether `query` finds a `searchable` row. */
function searchFor(query) {
  const typed = query.trim().toLowerCase().replace(/\s+/g, " ");
  const number = typed.replace(MASS_UNIT, "");
  const readings = readingsOf(number);
  const isOnlyAMass = number !== typed;

  return ({ text, peaks }) => {
    // A unit whose number is yet to be typed.
    if (!number && peaks.length) return true;
    if (!readings.length || !peaks.length) return text.includes(typed);
    if (peaks.some((peak) => readings.some((reading) => isAtPeak(reading, peak)))) return true;
    // 2850 is not in 12850.3, nor in 0.2850.
    const numbersInText = text.split(/[^\d.]+/);
    return !isOnlyAMass && numbersInText.some((written) => written.startsWith(number));
  };
}
