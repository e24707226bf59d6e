// Leads from a mass on the page to that peak in a viewer. A peak is an `mz`, and perhaps a `from` and a `to`.

/** From a button's data or an address's fields, which are texts. Null if they name no mass. */
function readPeak(fields) {
  const mz = parseFloat(fields.mz);
  if (!Number.isFinite(mz)) return null;
  const orTheMass = (text) => (Number.isFinite(parseFloat(text)) ? parseFloat(text) : mz);
  return { mz, from: orTheMass(fields.from), to: orTheMass(fields.to) };
}

/** The fields of the part of an address after the #, such as sample=P01a&mz=2850.7. */
function readAddress(fragment) {
  return Object.fromEntries(new URLSearchParams(fragment));
}

/** A page that has a viewer listens for this event. Any other page passes the peak to the Markers page. */
function showPeak(peak, clicked) {
  const event = new CustomEvent("showpeak", { detail: peak, bubbles: true, cancelable: true });
  const isUnanswered = clicked.dispatchEvent(event);
  const markersPage = document.querySelector("nav a[href='report.html']");
  if (isUnanswered && markersPage) goTo(`report.html#${new URLSearchParams(peak)}`);
}

/** Answers `showPeak` with the viewer that `viewerFor` gives for the element that was clicked. */
function answerPeaks(viewerFor) {
  document.addEventListener("showpeak", (event) => {
    event.preventDefault();
    const viewer = viewerFor(event.target);
    viewer.mark(event.detail);
    viewer.bringIntoView();
  });
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button[data-mz]");
  const peak = button && readPeak(button.dataset);
  if (peak) showPeak(peak, button);
});
