// The Markers page: the class means, their difference, and the inclusion of each point.

const data = JSON.parse(document.getElementById("data").textContent);
const axis = unpackAxis(data.axis);
const unpack = (packed) => unpackSpectrum(packed, axis);

const means = data.classes.map(({ name, colour, dash, mean, band }) => ({
  name,
  colour,
  dash,
  spectrum: unpack(mean),
  band: band?.map(unpack),
}));
const difference = { name: data.difference.name, colour: "#000000", spectrum: unpack(data.difference.spectrum) };
const panels = [
  { title: data.scale, height: 290, series: means },
  { title: "Difference", height: 110, series: [difference], showsZero: true },
];
if (data.inclusion) {
  const inclusion = { name: "Inclusion", colour: "#666666", spectrum: unpack(data.inclusion) };
  panels.push({ title: "Inclusion", height: 55, series: [inclusion], isProbability: true });
}

const viewer = new Viewer(document.getElementById("spectra"), axis, data.note);
viewer.show({ panels, shaded: data.shaded, shade: data.shade });
answerPeaks(() => viewer);

const spreadBox = document.getElementById("spread");
if (spreadBox) keepApplied(spreadBox, () => viewer.showBands(spreadBox.checked));

followAddress((fragment) => {
  const peak = readPeak(readAddress(fragment));
  if (peak) whenLaidOut(() => showPeak(peak, viewer.element));
});
