// The Quality page: the sample that the address names, as in quality.html#sample=P01a&mz=2850.7.

const data = JSON.parse(document.getElementById("data").textContent);
const axis = unpackAxis(data.axis);
const samples = new Map(data.samples.map((sample) => [sample.name, sample]));
const section = document.getElementById("viewer");
const menu = section.querySelector("select");
const absence = document.getElementById("absent");
const viewer = new Viewer(document.getElementById("spectra"), axis, data.note);

function showSample(name) {
  const sample = samples.get(name);
  menu.value = name;
  viewer.element.hidden = !sample;
  absence.hidden = Boolean(sample);
  if (sample) viewer.show(mirrorScene(sample, [data.classes[sample.label]], axis, data.scale));
  else absence.textContent = `${name} is not on this page: it was skipped, or the study is too large to hold every spectrum.`;
}

for (const name of samples.keys()) menu.append(new Option(name, name));
showSample(menu.value);
answerPeaks(() => viewer);

// The zoom stays, so that one peak can be compared from sample to sample.
menu.addEventListener("change", () => {
  showSample(menu.value);
  const fields = { ...readAddress(location.hash.slice(1)), sample: menu.value };
  history.replaceState(history.state, "", `#${new URLSearchParams(fields)}`);
});

followAddress((fragment) => {
  const fields = readAddress(fragment);
  if (fields.sample === undefined) return;
  showSample(fields.sample);
  viewer.mark(readPeak(fields));
  whenLaidOut(() => section.scrollIntoView());
});
