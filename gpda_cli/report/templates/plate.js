// The plate's page: its filter, its spots, and a viewer for each sample that is opened.

const data = JSON.parse(document.getElementById("data").textContent);
const axis = unpackAxis(data.axis);
const rows = [...document.querySelectorAll(".sample")];
const filter = document.getElementById("only");
const viewers = new Map();

function addViewer(row) {
  const sample = data.samples[row.id];
  const classes = sample.against.map((k) => data.classes[k]);
  const viewer = new Viewer(row.querySelector(".spectra"), axis, data.note);
  viewer.show(mirrorScene(sample, classes, axis, "Share of the tallest peak"));
  viewers.set(row, viewer);
}

function applyFilter() {
  for (const row of rows) row.hidden = filter.value !== "" && row.dataset.verdict !== filter.value;
  for (const spot of document.querySelectorAll(".plate a")) {
    spot.classList.toggle("filtered", document.getElementById(spot.hash.slice(1)).hidden);
  }
  const shown = rows.filter((row) => !row.hidden);
  document.querySelector(".count").textContent = countText(shown.length, rows.length, "sample");
}

function clearFilter() {
  filter.value = "";
  filter.dispatchEvent(new Event("input"));
}

function buildIfOpen(row) {
  const unbuilt = row.querySelector("noscript");
  if (!row.open || !unbuilt) return;
  // This text is the page's own HTML, in which the user's names are still escaped.
  unbuilt.outerHTML = unbuilt.textContent;
  if (row.id in data.samples) addViewer(row);
}

for (const row of rows) row.addEventListener("toggle", () => buildIfOpen(row));
answerPeaks((button) => viewers.get(button.closest(".sample")));
keepApplied(filter, applyFilter);

// Only a click overrules the filter. Back and reload restore it as it was left.
let isSpotClicked = false;
for (const plate of document.querySelectorAll(".plate")) {
  plate.addEventListener("click", (event) => (isSpotClicked = Boolean(event.target.closest("a"))));
}
followAddress((id) => {
  const row = rows.find((candidate) => candidate.id === id);
  if (row?.hidden && isSpotClicked) clearFilter();
  isSpotClicked = false;
  if (!row || row.hidden) return;
  row.open = true;
  buildIfOpen(row);
  row.scrollIntoView();
});
