// Draws each figure.viewer from what viewer.py packed. Names from users reach the page only as textContent.
"use strict";

const OUTSIDE = 0;
const MARKED = 2;

async function unpacked(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function summed(bytes, start, length) {
  const numbers = new Int32Array(length);
  let total = 0;
  for (let at = 0; at < length; at++) {
    let code = 0;
    for (let place = 0; place < 4; place++) code |= bytes[start + place * length + at] << (8 * place);
    total += (code >>> 1) ^ -(code & 1);
    numbers[at] = total;
  }
  return numbers;
}

function decoded(bytes) {
  let start = 4 + new DataView(bytes.buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(bytes.subarray(4, start)));
  for (const surface of header.surfaces) {
    for (const [key, length] of Object.entries(surface.lengths)) {
      surface[key] = summed(bytes, start, length);
      start += 4 * length;
    }
    ["x", "y", "z"].forEach((axis, k) => {
      surface[axis] = Float32Array.from(surface[axis], (steps) => header.low[k] + steps * header.step);
    });
  }
  return header;
}

// Colours are mixed across a face, so the scale runs in one piece: strong negative, pale, strong positive.
const COLOURS = [
  [0, "#08306b"], [0.2, "#4292c6"], [0.3, "#b7cfe2"], [0.5, "#eeeeee"], [0.7, "#e8c3b5"], [0.8, "#fd8d3c"], [1, "#800026"],
];

function shade(header, surface, at) {
  const share = (surface.value[at] * header.precision) / header.high;
  return surface.state[at] === MARKED ? Math.sign(share) * 0.6 + 0.4 * share : 0.4 * share;
}

function traces(header, surface) {
  const common = {
    type: "mesh3d", x: surface.x, y: surface.y, z: surface.z, hoverinfo: "none", meta: surface.name,
    lightposition: { x: 0, y: 0, z: 0 }, // From the viewer, whichever way the surface is turned.
    lighting: { ambient: 0.55, diffuse: 0.5, specular: 0.05, vertexnormalsepsilon: 0, facenormalsepsilon: 0 },
  };
  const faces = (wanted) => {
    const isOutside = (face) => ["i", "j", "k"].some((corner) => surface.state[surface[corner][face]] === OUTSIDE);
    const only = (corners) => corners.filter((_, face) => isOutside(face) === wanted);
    return { i: only(surface.i), j: only(surface.j), k: only(surface.k) };
  };
  const intensity = Float32Array.from(surface.value, (_, at) => shade(header, surface, at));
  const inside = { ...common, ...faces(false), intensity, colorscale: COLOURS, cmin: -1, cmax: 1, showscale: false };
  return [inside, { ...common, ...faces(true), color: "#9e9e9e" }].filter((trace) => trace.i.length);
}

function described(header, surface, at) {
  const digits = Math.max(0, -Math.round(Math.log10(header.precision)));
  const value = (surface.value[at] * header.precision).toFixed(digits);
  const place = ["x", "y", "z"].map((axis) => Number(surface[axis][at].toPrecision(3))).join(", ");
  return [
    surface.state[at] === OUTSIDE ? "outside the domain" : `${header.label} = ${value}`,
    surface.state[at] === MARKED ? "significant" : "",
    header.regions[surface.region[at]],
    `${surface.name} vertex ${surface.vertex[at]} at (${place}) ${header.unit}`.trim(),
  ].filter(Boolean).join(" \u00b7 ");
}

function addSwitch(controls, name, toggle) {
  const label = controls.appendChild(document.createElement("label"));
  const box = label.appendChild(Object.assign(document.createElement("input"), { type: "checkbox", checked: true }));
  label.append(` ${name}`);
  box.addEventListener("change", () => toggle(box.checked));
}

async function show(figure) {
  const header = decoded(await unpacked(figure.dataset.surface));
  const drawn = header.surfaces.flatMap((surface) => traces(header, surface).map((trace) => ({ surface, trace })));
  const scene = figure.querySelector(".scene");
  const axis = { visible: false, showspikes: false };
  const camera = { eye: { x: 1.45 * header.side, y: 0.25, z: 0.55 } };
  const layout = { margin: { l: 0, r: 0, t: 0, b: 0 }, scene: { xaxis: axis, yaxis: axis, zaxis: axis, aspectmode: "data", camera } };
  figure.hidden = false;
  await Plotly.newPlot(scene, drawn.map(({ trace }) => trace), layout, { displayModeBar: false, responsive: true, scrollZoom: false });
  scene.on("plotly_hover", ({ points: [point] }) => {
    figure.querySelector(".readout").textContent = described(header, drawn[point.curveNumber].surface, point.pointNumber);
  });
  for (const surface of header.surfaces.length > 1 ? header.surfaces : []) {
    const own = drawn.flatMap((item, number) => (item.surface === surface ? [number] : []));
    addSwitch(figure.querySelector(".controls"), surface.name, (visible) => Plotly.restyle(scene, { visible }, own));
  }
  figure.dataset.ready = "true";
}

// Without WebGL the viewers stay hidden, and the still figures serve.
if ("DecompressionStream" in window && document.createElement("canvas").getContext("webgl")) {
  unpacked(document.getElementById("plotly").textContent).then((source) => {
    document.head.appendChild(document.createElement("script")).textContent = new TextDecoder().decode(source);
    document.querySelectorAll("figure.viewer").forEach(show);
  });
}
