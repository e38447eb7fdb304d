// Draws the four views of explore.ipynb from the numbers that explorer.py computes.

const COLOURS = { E: "#0072B2", B: "#D55E00", ring: "#007A59", ink: "#212529", grey: "#777777" };
const BOX = { left: 48, right: 352, top: 8, bottom: 212 };
const MULTIPOLE_TICKS = [0, 100, 200, 300, 400];
const PEAK = 390; // of the spectrum: the band that holds it is quoted

function tag(name, attributes, content = "") {
  const pairs = Object.entries(attributes).map(([key, value]) => `${key}="${value}"`);
  return `<${name} ${pairs.join(" ")}>${content}</${name}>`;
}

const line = (x1, y1, x2, y2, stroke, more) => tag("line", { x1, y1, x2, y2, stroke, ...more });
const curve = (points, stroke, more) =>
  tag("polyline", { points: points.join(" "), fill: "none", stroke, "stroke-width": 2, ...more });
const label = (x, y, text, more) =>
  tag("text", { x, y, fill: COLOURS.ink, "text-anchor": "middle", ...more }, text);
const signed = (text) => String(text).replace("-", "−");
const lowered = (text) => tag("tspan", { dy: 3, "font-size": 9 }, text) + tag("tspan", { dy: -3 }, " ");
const DASHED = { "stroke-dasharray": "5 3", "stroke-width": 1 };

// Signed bytes as a picture: purple where positive, brown where negative, white at zero.
function picture({ columns, levels }, strength) {
  const values = Int8Array.from(atob(levels), (character) => character.charCodeAt(0));
  const canvas = document.createElement("canvas");
  Object.assign(canvas, { width: columns, height: values.length / columns });
  const image = new ImageData(canvas.width, canvas.height);
  values.forEach((value, index) => {
    const share = strength(value / 127);
    const full = share > 0 ? [84, 39, 136] : [179, 108, 6];
    image.data.set([...full.map((part) => 255 + Math.abs(share) * (part - 255)), 255], 4 * index);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return { href: canvas.toDataURL(), rows: canvas.height };
}

// Scales from data to the screen, and `frame`, which puts clipped marks inside labelled axes.
function axes(name, across, up) {
  const scale = ([low, high], start, end) => (value) =>
    +(start + ((value - low) / (high - low)) * (end - start)).toFixed(2);
  const x = scale(across.range, BOX.left, BOX.right);
  const y = scale(up.range, BOX.bottom, BOX.top);
  const box = { x: BOX.left, y: BOX.top, width: BOX.right - BOX.left, height: BOX.bottom - BOX.top };
  const frame = (...marks) => [
    tag("clipPath", { id: `explorer-${name}` }, tag("rect", box)),
    tag("g", { "clip-path": `url(#explorer-${name})` }, marks.flat().join("")),
    tag("rect", { ...box, fill: "none", stroke: COLOURS.grey }),
    ...across.ticks.map((tick) =>
      line(x(tick), BOX.bottom, x(tick), BOX.bottom + 4, COLOURS.grey) +
      label(x(tick), BOX.bottom + 16, tick)),
    ...up.ticks.map((tick) =>
      line(BOX.left - 4, y(tick), BOX.left, y(tick), COLOURS.grey, { "data-tick": tick }) +
      label(BOX.left - 7, y(tick) + 4, signed(tick), { "text-anchor": "end" })),
    label(box.x + box.width / 2, BOX.bottom + 33, across.title),
    label(-(box.y + box.height / 2), 12, up.title, { transform: "rotate(-90)" }),
  ].join("");
  return { x, y, frame };
}

function shade(left, top, right, bottom) {
  const size = { width: right - left, height: bottom - top };
  return tag("rect", { x: left, y: top, ...size, fill: "#888888", opacity: 0.35, class: "dropped" });
}

function legend(x, entries) {
  return entries.map(([text, fill], row) =>
    label(x, BOX.top + 16 + 16 * row, text, { fill, "text-anchor": "start", "font-weight": 600 }));
}

function skyView(data, { radius, field, sine }) {
  const [cx, cy, r] = [180, 125, 120];
  const stick = (stroke, width) => ([x, y, dx, dy]) =>
    line(cx + r * (x - dx), cy - r * (y - dy), cx + r * (x + dx), cy - r * (y + dy), stroke,
      { "stroke-width": width, "stroke-linecap": "round" });
  const [cosine, tilt] = [Math.cos((radius * Math.PI) / 180), data.tilt];
  const ring = Array.from({ length: 181 }, (_, step) => {
    const phi = Math.PI * (step / 90 - 1);
    const [toward, sideways] = [sine * Math.cos(phi), sine * Math.sin(phi)];
    const height = cosine * Math.sin(tilt) - toward * Math.cos(tilt);
    const isSeen = toward * Math.sin(tilt) + cosine * Math.cos(tilt) > 0;
    return { isSeen, point: [cx + r * sideways, cy - r * height] };
  });
  const { href } = picture(data.shading, (value) => 0.6 * value);
  const square = { x: cx - r, y: cy - r, width: 2 * r, height: 2 * r };
  const marks = [
    tag("clipPath", { id: "explorer-globe" }, tag("circle", { cx, cy, r })),
    tag("image", { href, ...square, "clip-path": "url(#explorer-globe)" }),
    tag("circle", { cx, cy, r, fill: "none", stroke: COLOURS.grey }),
    curve(ring.map(({ point }) => point), COLOURS.ring, { ...DASHED, opacity: 0.6 }),
    curve(ring.filter(({ isSeen }) => isSeen).map(({ point }) => point), COLOURS.ring),
    ...Object.values(data.sticks[field]).flat().map(stick("#444444", 1.1)),
    ...data.sticks[field][radius].map(stick("black", 2.6)),
    tag("circle", { cx, cy: cy - r * Math.sin(tilt), r: 2.5, fill: COLOURS.ring }),
  ];
  const shape = field === "E" ? "circle some spots of E, and point at others" : "swirl round the spots of B";
  const text = `The sticks of polarization ${shape}. The green ring, ${Math.round(360 * sine)}° long, ` +
    "reads the bold ones.";
  return [marks.join(""), text];
}

function kernelView(data, { radius, width, mmin, sign, sine }) {
  const { x, y, frame } = axes("kernel",
    { range: [0, data.stop], ticks: MULTIPOLE_TICKS, title: "multipole ℓ" },
    { range: [data.stop, 0], ticks: MULTIPOLE_TICKS, title: "mode m" });
  // The square root brings out the faint entries far from the turning point.
  const strength = (value) => sign * Math.sign(value) * Math.sqrt(Math.abs(value));
  const { href, rows } = picture(data.radii[radius].kernels[width], strength);
  const image = tag("image", {
    href, x: x(data.first), y: y(0), width: x(data.stop) - x(data.first), height: y(rows) - y(0),
    preserveAspectRatio: "none", style: "image-rendering: pixelated",
  });
  const marks = frame(
    image,
    shade(BOX.left, BOX.top, BOX.right, y(mmin)),
    line(x(0), y(0), x(data.stop), y(data.stop * sine), COLOURS.ink, DASHED),
    label(BOX.left + 8, BOX.bottom - 8, "dashed: m = ℓ sin Θ", { "text-anchor": "start" }));
  const text = "Each column is a band. It adds to the purple modes, and takes from the brown. " +
    `A band has about ${Math.round(width * sine)} modes of its own, along the dashed line.`;
  return [marks, text];
}

function gammaView(data, { radius, mmin, field, sign, sine }) {
  const { x, y, frame } = axes("gamma",
    { range: [0, data.stop], ticks: MULTIPOLE_TICKS, title: "mode m" },
    { range: [-0.4, 0.9], ticks: [-0.4, 0, 0.4, 0.8], title: `m Γ${lowered("m")}[µK²]` });
  const { gamma22, gamma23 } = data.radii[radius];
  const points = (gamma, factor) => gamma.map((value, m) => [x(m), y(factor * m * value)]);
  const marks = frame(
    shade(BOX.left, BOX.top, x(mmin), BOX.bottom),
    line(BOX.left, y(0), BOX.right, y(0), COLOURS.grey),
    curve(points(gamma22, 1), COLOURS.ink, { "data-series": "22" }),
    curve(points(gamma23, sign), COLOURS[field], { "data-series": "23" }),
    legend(BOX.right - 38, [["Γ²²", COLOURS.ink], ["Γ²³", COLOURS[field]]]));
  const [first, second] = [gamma22[mmin], sign * gamma23[mmin]].map((v) => signed(v.toPrecision(3)));
  const text = `At m = ${mmin}, Γ²² = ${first} and Γ²³ = ${second} µK². The grey modes below it ` +
    `are dropped, which hides ℓ under about ${Math.round(mmin / sine)}.`;
  return [marks, text];
}

// One row for each band. Swapping E and B on the sky swaps EE and BB in the result.
function bandRows(data, { radius, width, mmin }) {
  const { edges, own, other } = data.radii[radius].forecasts[[width, mmin]];
  return edges.slice(1).map((stop, band) => ({
    first: edges[band],
    last: stop - 1,
    own: own.map((column) => column[band]),
    other: other.map((column) => column[band]),
  }));
}

function measurement([value, error]) {
  const decimals = Math.max(0, 1 - Math.floor(Math.log10(error)));
  return `${signed(value.toFixed(decimals))} ± ${error.toFixed(decimals)}`;
}

function bandsView(data, state) {
  const { mmin, field, absent, sine } = state;
  const { x, y, frame } = axes("bands",
    { range: [0, data.stop], ticks: MULTIPOLE_TICKS, title: "multipole ℓ" },
    { range: [-5, 26], ticks: [-5, 0, 5, 10, 15, 20, 25], title: `D${lowered("ℓ")}[µK²]` });
  const rows = bandRows(data, state);
  const series = (part, name, fill) => rows.map(({ first, last, [part]: [value, error] }) => {
    const [cx, cy, stroke] = [x((first + last) / 2), y(value), COLOURS[name]];
    return line(x(first), cy, x(last), cy, stroke) +
      line(cx, y(value - error), cx, y(value + error), stroke, { "stroke-width": 1.5 }) +
      tag("circle", { cx, cy, r: 2.4, stroke, fill, "data-series": name + name });
  });
  const marks = frame(
    shade(BOX.left, BOX.top, x(mmin / sine), BOX.bottom),
    line(BOX.left, y(0), BOX.right, y(0), "#cccccc"),
    curve(data.sky.map((value, ell) => [x(ell), y(value)]), COLOURS.grey, { "stroke-width": 1 }),
    series("other", absent, "white"),
    series("own", field, COLOURS[field]),
    legend(BOX.left + 8, [
      [`● ${field}${field}`, COLOURS[field]], [`○ ${absent}${absent}`, COLOURS[absent]],
      ["— the sky", "#555555"],
    ]));
  const peak = rows.find(({ last }) => last >= PEAK);
  const leak = Math.max(...rows.map(({ other: [value, error] }) => Math.abs(value / error)));
  const text = `At ℓ = ${peak.first}–${peak.last}, ${field}${field} = ${measurement(peak.own)} µK². ` +
    `The sky has no ${absent}, and the leak into ${absent}${absent} is up to ${leak.toPrecision(2)}σ.`;
  return [marks, text];
}

function tableRows(data, state) {
  const row = (cell, texts) => tag("tr", {}, texts.map((text) => tag(cell, {}, text)).join(""));
  const parts = state.field === "E" ? ["own", "other"] : ["other", "own"];
  const rows = bandRows(data, state).map((band) =>
    row("td", [`${band.first}–${band.last}`, ...parts.map((part) => measurement(band[part]))]));
  return row("th", ["ℓ", "EE [µK²]", "BB [µK²]"]) + rows.join("");
}

function explore(root, data) {
  const form = root.querySelector("form");
  const table = root.querySelector("details").appendChild(document.createElement("table"));
  const views = { sky: skyView, kernel: kernelView, gamma: gammaView, bands: bandsView };

  function readControls() {
    const field = form.elements.field.value;
    const state = { field, absent: field === "E" ? "B" : "E", sign: field === "E" ? 1 : -1 };
    for (const [name, steps] of Object.entries(data.steps)) {
      const slider = form.elements[name];
      slider.max = steps.length - 1;
      state[name] = steps[slider.value];
      const shown = state[name] + (name === "radius" ? "°" : "");
      slider.setAttribute("aria-valuetext", shown);
      form.querySelector(`[data-shows="${name}"]`).textContent = shown;
    }
    return { ...state, sine: Math.sin((state.radius * Math.PI) / 180) };
  }

  function draw() {
    const state = readControls();
    for (const [name, view] of Object.entries(views)) {
      const [title, svg, caption] = root.querySelector(`[data-view="${name}"]`).children;
      [svg.innerHTML, caption.textContent] = view(data, state);
      svg.setAttribute("aria-label", title.textContent);
    }
    table.innerHTML = tableRows(data, state);
  }

  form.addEventListener("input", draw);
  form.addEventListener("submit", (event) => event.preventDefault());
  // After Back, the browser puts the controls as they were, once the page has loaded.
  window.addEventListener("pageshow", () => setTimeout(draw));
  draw();
}
