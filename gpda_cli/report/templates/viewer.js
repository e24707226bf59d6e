// Draws the spectrum of the sample that the address names, as in quality.html#sample=P01a.
(() => {
  const data = JSON.parse(document.getElementById("data").textContent);
  const section = document.getElementById("viewer");
  const [menu, note, canvas] = ["select", "span", "canvas"].map((tag) => section.querySelector(tag));
  const pen = canvas.getContext("2d");
  const unpack = ([low, step, text]) => Array.from(atob(text), (c) => low + step * c.charCodeAt(0));
  const [left, middle, first, last] = [60, 290, data.mz[0], data.mz.at(-1)];
  const across = (mz) => left + ((mz - first) / (last - first)) * (canvas.width - left - 50);
  menu.append(...data.samples.map(([name]) => new Option(name, name)));

  function draw(name) {
    const sample = data.samples.find((entry) => entry[0] === name);
    pen.clearRect(0, 0, canvas.width, canvas.height);
    menu.value = name;
    if (!sample) return (note.textContent = `${name} is not on this page: it was skipped, or the study is too large to hold every spectrum.`);
    const [label, colour, mean] = data.classes[sample[1]];
    note.textContent = label && `Class ${label}`;
    const curves = [unpack(sample[2]), unpack(mean)];
    const floor = data.sticks ? 0 : Math.min(...curves.flat());
    const scale = (middle - 10) / (Math.max(...curves.flat()) - floor || 1);
    curves.forEach((values, below) => {
      pen.beginPath();
      Object.assign(pen, { strokeStyle: below ? colour : "#444", lineWidth: 2 });
      values.forEach((value, j) => {
        if (data.sticks) pen.moveTo(across(data.mz[j]), middle);
        pen.lineTo(across(data.mz[j]), middle + (below ? 1 : -1) * (value - floor) * scale);
      });
      pen.stroke();
    });
    Object.assign(pen, { font: "24px system-ui, sans-serif", fillStyle: "#1c1c1c", textAlign: "center" });
    const unit = 10 ** Math.floor(Math.log10((last - first) / 2));
    const step = (last - first) / unit > 10 ? 2 * unit : unit;
    for (let mz = Math.ceil(first / step) * step; mz <= last; mz += step) pen.fillText(+mz.toFixed(4), across(mz), 600);
    pen.fillText("m/z", canvas.width / 2, 632);
    pen.rotate(-Math.PI / 2);
    pen.fillText(data.scale, -middle, 26);
    pen.resetTransform();
  }

  function follow() {
    if (!location.hash.startsWith("#sample=")) return draw(menu.value);
    draw(decodeURIComponent(location.hash.slice("#sample=".length)));
    section.scrollIntoView();
  }
  menu.addEventListener("change", () => draw(menu.value));
  addEventListener("hashchange", follow);
  addEventListener("load", follow);
})();
