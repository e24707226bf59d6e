// The zoomable plot of class means. Curves hold every grid point.
(() => {
  const data = JSON.parse(document.getElementById("data").textContent);
  const plot = document.getElementById("spectra");
  const spreadBox = document.getElementById("spread");
  const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer;
  const unpack = (curve) => Float32Array.from(new Uint16Array(bytes(curve.levels)), (v) => curve.low + v * curve.step);
  // Plotly reads some HTML tags in names.
  const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const dashes = { solid: "solid", dashed: "dash", dotted: "dot", dashdot: "dashdot" };
  // A peak is drawn as a stick: up from zero, and then a gap.
  const drawn = (values, ends) => (data.sticks ? Array.from(values).flatMap(ends) : values);
  const x = drawn(new Float64Array(bytes(data.mz)), (v) => [v, v, v]);
  const heights = (curve) => drawn(unpack(curve), (v) => [0, v, null]);
  spreadBox.checked = data.showSpread;

  const bands = [];
  const means = data.classes.map((entry, k) => {
    const y = heights(entry.mean);
    if (data.hasSpread) {
      const spread = unpack(entry.spread);
      const band = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", showlegend: false, legendgroup: `${k}`, visible: data.showSpread };
      bands.push({ ...band, y: y.map((v, j) => v - spread[j]) });
      bands.push({ ...band, y: y.map((v, j) => v + spread[j]), fill: "tonexty", fillcolor: entry.color + "26" });
    }
    const line = { color: entry.color, dash: dashes[entry.linestyle], width: 1.2 };
    return { x, y, line, mode: "lines", name: asText(entry.name), legendgroup: `${k}`, hovertemplate: "m/z %{x:.2f}: %{y:.4g}" };
  });
  const inclusion = {
    x, y: heights(data.inclusion), yaxis: "y2", mode: "lines", line: { color: "#666", width: 1 },
    showlegend: false, hovertemplate: "m/z %{x:.2f}: %{y:.3f}<extra>inclusion</extra>",
  };
  const difference = {
    x, y: heights(data.difference.curve), yaxis: "y3", mode: "lines", line: { color: "#000", width: 1 },
    showlegend: false, name: asText(data.difference.name), hovertemplate: "m/z %{x:.2f}: %{y:.4g}",
  };
  const shapes = data.shaded.map(([x0, x1]) => ({
    type: "rect", layer: "below", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: data.shade, opacity: 0.4, line: { width: 1, color: data.shade },
  }));
  const layout = {
    shapes, dragmode: "zoom", margin: { t: 30, r: 10, b: 50, l: 65 },
    font: { family: "system-ui, sans-serif" },
    legend: { orientation: "h", y: 1.01, yanchor: "bottom", traceorder: "normal" },
    xaxis: { title: { text: "m/z" }, anchor: "y2", exponentformat: "none", showgrid: false, ticks: "outside" },
    yaxis: { title: { text: data.scale }, domain: [0.42, 1], fixedrange: true, zeroline: false, exponentformat: "power" },
    yaxis3: { title: { text: "Difference" }, domain: [0.17, 0.38], fixedrange: true, exponentformat: "power" },
    yaxis2: { title: { text: "Inclusion" }, domain: [0, 0.12], range: [-0.05, 1.05], fixedrange: true, zeroline: false },
  };
  const traces = [...bands, ...means, difference, inclusion];

  // Zooming is along m/z, and the intensity axis then fits what is in view.
  function fitIntensity() {
    const [from, to] = plot.layout.xaxis.range;
    for (const [axis, name] of [[undefined, "yaxis"], ["y3", "yaxis3"]]) {
      let low = Infinity, high = -Infinity;
      for (const trace of plot.data.filter((t) => t.yaxis === axis && (t.visible ?? true) === true)) {
        trace.y.forEach((v, j) => {
          if (x[j] >= from && x[j] <= to) { low = Math.min(low, v); high = Math.max(high, v); }
        });
      }
      const margin = 0.05 * (high - low);
      if (low < high) Plotly.relayout(plot, { [`${name}.range`]: [low - margin, high + margin] });
    }
  }

  const buttons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  Plotly.newPlot(plot, traces, layout, { responsive: true, displaylogo: false, modeBarButtons: buttons }).then(() => {
    plot.on("plotly_relayout", (change) => Object.keys(change).some((key) => key.startsWith("xaxis")) && fitIntensity());
    plot.on("plotly_restyle", fitIntensity);
  });
  spreadBox.addEventListener("change", () => Plotly.restyle(plot, { visible: spreadBox.checked }, bands.map((_, i) => i)));
  for (const button of document.querySelectorAll("[data-marker], [data-region], [data-peak]")) {
    button.addEventListener("click", () => {
      const [[kind, index]] = Object.entries(button.dataset);
      const [start, end] = data.spans[kind][index];
      const margin = Math.max((kind === "marker" ? 4 : 0.5) * (end - start), (15 * (x.at(-1) - x[0])) / x.length);
      Plotly.relayout(plot, { "xaxis.range": [Math.max(start - margin, x[0]), Math.min(end + margin, x.at(-1))] });
      plot.scrollIntoView({ block: "nearest" });
    });
  }
})();
