"use strict";
// Makes the page's plots live, and adds a viewer of the fields. Without it the page is still whole.

const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
const FONT = { family: "system-ui, sans-serif", size: 13, color: "#1c2330" };
const AXIS = { automargin: true, zeroline: false, showline: true, mirror: true, linecolor: "#8a93a3", gridcolor: "#e8ebf0", exponentformat: "power" };

function bytes(base64) {
  const text = atob(base64), found = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) found[index] = text.charCodeAt(index);
  return found;
}

function unpacked(id) {
  const packed = new Blob([bytes(document.getElementById(id).content.textContent)]);
  return new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

function added(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function inserted(figure, className) {
  return figure.insertBefore(added(figure, "div", { className }), figure.querySelector("figcaption"));
}

// Plotly reads some HTML in its labels.
function literal(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function chart(box, { data, layout }, filename) {
  const named = data.filter((trace) => trace.showlegend).map((trace) => trace.name.length + 8);
  const rows = Math.ceil((7 * named.reduce((sum, length) => sum + length, 0)) / (box.clientWidth - 110));
  return Plotly.newPlot(box, data, {
    ...layout,
    font: FONT,
    height: 330 + 20 * rows,
    margin: { l: 60, r: 12, t: 28, b: 50 },
    hovermode: "closest",
    // A finger on a chart should scroll the page, until a tool is picked.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    legend: { ...layout.legend, orientation: "h", yref: "container", yanchor: "bottom", y: 0, x: 0 },
    xaxis: { ...AXIS, ...layout.xaxis },
    yaxis: { ...AXIS, ...layout.yaxis },
  }, { ...CONFIG, toImageButtonOptions: { format: "png", scale: 3, filename } });
}

async function charts(figure, { name, charts }) {
  const grid = inserted(figure, charts.length % 3 ? "charts two" : "charts");
  const boxes = charts.map(({ title }) => {
    const cell = added(grid, "div");
    if (title) added(cell, "h3", { textContent: title });
    return added(cell, "div");
  });
  await Promise.all(charts.map((one, index) => chart(boxes[index], one, name)));
  figure.classList.add("live");
}

function rows(base64, Type, count) {
  const whole = new Type(bytes(base64).buffer), length = whole.length / count;
  return Array.from({ length: count }, (_, row) => whole.subarray(row * length, (row + 1) * length));
}

function surface({ points, triangles }, solid) {
  const [x, y, z] = rows(points, Float32Array, 3), [i, j, k] = rows(triangles, Uint32Array, 3);
  const lighting = { ambient: solid ? 0.75 : 1, diffuse: solid ? 0.35 : 0, specular: 0, fresnel: 0 };
  return { type: "mesh3d", x, y, z, i, j, k, flatshading: true, lighting: { ...lighting, facenormalsepsilon: 0 } };
}

function coloured(field, frame, frames, shared) {
  const [cmin, cmax] = field.limits[shared ? frames : frame];
  const levels = rows(field.levels, Uint16Array, frames)[frame];
  return {
    intensity: Float64Array.from(levels, (level) => field.low + field.step * level),
    colorscale: field.colours,
    cmin,
    cmax,
    colorbar: { title: { text: literal(`${field.label} [${field.unit || "–"}]`), side: "right" }, thickness: 14, len: 0.8, exponentformat: "power", minexponent: 5 },
    hovertemplate: "%{intensity:.3g}<extra></extra>",
  };
}

function scene({ solid, unit }) {
  const axis = (name) => ({ title: { text: `${name} [${unit}]` }, showspikes: false });
  const camera = solid ? { eye: { x: 1.25, y: -1.35, z: 0.8 } } : { eye: { x: 0, y: 0, z: 2 }, up: { x: 0, y: 1, z: 0 } };
  const depth = solid ? axis("z") : { visible: false };
  return { aspectmode: solid ? "data" : "auto", camera, dragmode: solid ? "turntable" : "pan", xaxis: axis("x"), yaxis: axis("y"), zaxis: depth };
}

async function viewer(figure, { view }) {
  const probe = document.createElement("canvas").getContext("webgl");
  if (!probe || !view.fields.length) return;
  figure.hidden = false;
  const controls = inserted(figure, "controls"), stage = inserted(figure, "stage"), last = view.times.length - 1;
  const choice = added(controls, "select", { ariaLabel: "Field" });
  view.fields.forEach(({ label }) => added(choice, "option", { textContent: label }));
  const slider = added(controls, "input", { type: "range", min: 0, max: last, value: last, ariaLabel: "Time" });
  const clock = added(controls, "output"), shape = surface(view, view.solid);
  const option = added(controls, "label"), shared = added(option, "input", { type: "checkbox" });
  option.append(" one scale for all times");
  const carbon = view.carbon ? [{ ...surface(view.carbon, view.solid), color: "#333333", hoverinfo: "skip" }] : [];
  const layout = { font: FONT, margin: { l: 0, r: 0, t: 0, b: 0 }, scene: scene(view), uirevision: "kept" };
  const draw = () => {
    clock.textContent = `${Number(view.times[slider.value].toPrecision(4))} s`;
    const field = coloured(view.fields[choice.selectedIndex], slider.value, last + 1, shared.checked);
    return Plotly.react(stage, [{ ...shape, ...field }, ...carbon], layout, { ...CONFIG, scrollZoom: false });
  };
  choice.onchange = shared.onchange = slider.oninput = draw;
  await draw();
}

async function enliven() {
  const [plotly, data] = await Promise.all([unpacked("plotly"), unpacked("data")]), parts = JSON.parse(data);
  added(document.head, "script", { textContent: plotly });
  for (const figure of document.querySelectorAll("figure[data-live]")) {
    const part = parts[figure.dataset.live];
    await (part.view ? viewer : charts)(figure, part);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.ready = "true";
}

if (window.DecompressionStream) enliven();
