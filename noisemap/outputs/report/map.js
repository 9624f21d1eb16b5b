// The report's map. Positions are metres from the south-west corner of the first view. map_data.py packs the data.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("canvas"), pen = canvas.getContext("2d"), backdrop = document.createElement("canvas");
const [west, south] = data.extent, size = [data.extent[2] - west, data.extent[3] - south];
const STEPS_PER_DB = 20, NO_LEVEL = -32768, INK = "#1c2430", PAPER = "#eef1f4";

const view = { x: 0, y: 0, scale: 1, width: 1, height: 1, whole: true }; // its centre, and pixels per metre
const layers = {}, on = {};
let choice = { source: 0, indicator: 0, grid: null }, pointer = null, drawing = false;

// ---- Data

async function unpack(text, Kind) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = binary.charCodeAt(n);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const values = new Kind(await new Response(stream).arrayBuffer());
  for (let n = 1; n < values.length; n++) values[n] += values[n - 1];
  return values;
}

async function unpackLayer(packed) {
  const [points, partEnds, featureEnds] = await Promise.all(
    [packed.points, packed.partEnds, packed.featureEnds].map((text) => unpack(text, Int32Array)));
  const metres = Float64Array.from(points, (centimetres) => centimetres / 100), count = featureEnds.length;
  const x = metres.subarray(0, metres.length / 2), y = metres.subarray(metres.length / 2);
  const boxes = Array.from(featureEnds, (end, n) => {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (let k = partEnds[featureEnds[n - 1] - 1] ?? 0; k < partEnds[end - 1]; k++) {
      box[0] = Math.min(box[0], x[k]); box[1] = Math.min(box[1], y[k]);
      box[2] = Math.max(box[2], x[k]); box[3] = Math.max(box[3], y[k]);
    }
    return box;
  });
  const levels = packed.levels && await unpack(packed.levels, Int16Array);
  return { x, y, partEnds, featureEnds, count, boxes, levels, names: packed.names };
}

async function unpackGrid(packed, indicator) {
  const { bounds, step, side } = packed, levels = await unpack(packed.levels[indicator], Int16Array);
  const [columns, rows] = [0, 1].map((axis) => Math.ceil((bounds[axis + 2] - bounds[axis]) / step - 1e-6));
  const across = Math.ceil(columns / side), shift = Math.log2(side), mask = side - 1;
  const starts = new Int32Array(across * Math.ceil(rows / side)).fill(-1);
  packed.tiles.forEach(([row, column], n) => { starts[row * across + column] = n * side * side; });
  function at(row, column) {
    if (row < 0 || column < 0 || row >= rows || column >= columns) return NO_LEVEL;
    const start = starts[(row >> shift) * across + (column >> shift)];
    return start < 0 ? NO_LEVEL : levels[start + ((row & mask) << shift) + (column & mask)];
  }
  return { at, step, left: bounds[0] - west, top: bounds[3] - south, coarse: packed.factor > 1 };
}

const levelOf = (layer, n) => layer.levels[(choice.source * data.indicators.length + choice.indicator) * layer.count + n];
const bands = Uint8Array.from({ length: 100 * STEPS_PER_DB }, (_, level) =>
  data.edges.filter((edge) => level >= edge * STEPS_PER_DB).length);
const bandOf = (level) => bands[Math.max(0, Math.min(bands.length - 1, Math.floor(level)))];
const colourOf = (level) => level === NO_LEVEL ? data.plain.none : data.colours[bandOf(level)];
const inDecibels = (level) => level === NO_LEVEL ? "No level" : `${(Math.floor((level + 1) / 2) / 10).toFixed(1)} dB(A)`;

// ---- Drawing

const toScreenX = (x) => view.width / 2 + (x - view.x) * view.scale;
const toScreenY = (y) => view.height / 2 - (y - view.y) * view.scale;
const toMap = ({ x, y }) => ({ x: view.x + (x - view.width / 2) / view.scale, y: view.y - (y - view.height / 2) / view.scale });
const pixels = new Uint32Array(Uint8Array.from(data.colours.flatMap((colour) =>
  [...[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)), 255])).buffer);

/** Bilinear between the centres of the cells that have a level. */
function smoothed(at, v, u) {
  const row = Math.floor(v - 0.5), column = Math.floor(u - 0.5), down = v - 0.5 - row, right = u - 0.5 - column;
  let sum = 0, weights = 0;
  for (let corner = 0; corner < 4; corner++) {
    const level = at(row + (corner >> 1), column + (corner & 1));
    if (level === NO_LEVEL) continue;
    const weight = (corner >> 1 ? down : 1 - down) * (corner & 1 ? right : 1 - right);
    sum += weight * level; weights += weight;
  }
  return sum / weights + 0.5;
}

function drawGrid({ at, step, left, top }) {
  const { width, height } = view, picture = new ImageData(width, height), out = new Uint32Array(picture.data.buffer);
  const first = toMap({ x: 0.5, y: 0.5 }), cellsPerPixel = 1 / (view.scale * step), smooth = on.smooth && cellsPerPixel < 1;
  for (let j = 0; j < height; j++) {
    const v = (top - first.y) / step + j * cellsPerPixel;
    for (let i = 0; i < width; i++) {
      const u = (first.x - left) / step + i * cellsPerPixel, level = at(Math.floor(v), Math.floor(u));
      if (level !== NO_LEVEL) out[j * width + i] = pixels[bandOf(smooth ? smoothed(at, v, u) : level)];
    }
  }
  Object.assign(backdrop, { width, height }).getContext("2d").putImageData(picture, 0, 0);
  pen.drawImage(backdrop, 0, 0, width, height);
}

function* near(layer, from, to) {
  for (let n = 0; n < layer.count; n++) {
    const box = layer.boxes[n];
    if (box[0] <= to.x && box[2] >= from.x && box[1] <= to.y && box[3] >= from.y) yield n;
  }
}

function outline(layer, n, path = new Path2D()) {
  for (let part = layer.featureEnds[n - 1] ?? 0; part < layer.featureEnds[n]; part++) {
    for (let start = layer.partEnds[part - 1] ?? 0, k = start; k < layer.partEnds[part]; k++) {
      path[k === start ? "moveTo" : "lineTo"](toScreenX(layer.x[k]), toScreenY(layer.y[k]));
    }
  }
  return path;
}

function marker(x, y, { radius, star }, path) {
  if (!star) return path.arc(x, y, radius, 0, 2 * Math.PI);
  for (let n = 0; n <= 10; n++) {
    const reach = radius * (n % 2 ? 0.45 : 1);
    path.lineTo(x + reach * Math.sin(n * Math.PI / 5), y - reach * Math.cos(n * Math.PI / 5));
  }
}

function paint(target, path, fill, { stroke, width, dash = [], halo }) {
  if (halo) paint(target, path, null, { stroke: "#fff", width: width + 3 });
  if (fill) { target.fillStyle = fill; target.fill(path); }
  if (stroke) { Object.assign(target, { strokeStyle: stroke, lineWidth: width }).setLineDash(dash); target.stroke(path); }
}

/** In drawing order. A layer follows its `switch`, and takes its colour from its level if `coloured` is on. */
const LOOKS = {
  districts: { name: "Districts", switch: "districts", stroke: INK, width: 1.2, dash: [7, 4] },
  other_buildings: { switch: "buildings", fill: data.plain.building, stroke: "#444", width: 0.6 },
  buildings: { name: "Buildings", switch: "buildings", coloured: "loudest", fill: data.plain.building, stroke: "#444", width: 0.6 },
  line_sources: { name: "Roads, line sources", switch: "sources", stroke: "#000", width: 1.2 },
  barriers: { name: "Barriers", switch: "barriers", stroke: data.plain.barrier, width: 3 },
  facades: { name: "Facade receivers", switch: "facades", coloured: "facades", radius: 3, fill: "#fff", stroke: INK, width: 0.6 },
  point_sources: { name: "Point sources", switch: "sources", radius: 8, star: true, fill: "#fff", stroke: "#000", width: 1 },
  receivers: { name: "Receivers", switch: "receivers", coloured: "receivers", radius: 6, fill: "#fff", stroke: INK, width: 1.5, halo: true },
};

/** Returns false if there are so many features in view that they would only hide the grid. */
function drawLayer(layer, look) {
  const visible = [...near(layer, toMap({ x: -10, y: view.height + 10 }), toMap({ x: view.width + 10, y: -10 }))];
  const crowded = visible.length > 12000;
  if (crowded && choice.grid && !on[look.coloured]) return false;
  if (!look.fill) look = { ...look, width: look.width * Math.max(0.4, Math.min(1, 2 * view.scale)) };
  let lines = new Path2D();
  visible.forEach((n, number) => {
    const fill = on[look.coloured] ? colourOf(levelOf(layer, n)) : look.fill, box = layer.boxes[n];
    const x = toScreenX(box[0]), y = toScreenY(box[3]), [wide, high] = [0, 1].map((k) => (box[k + 2] - box[k]) * view.scale);
    if (fill && (look.radius ? crowded : wide + high < 6)) { // too many or too small for a shape
      const least = look.radius ? 2 : 0.5;
      pen.fillStyle = fill;
      pen.fillRect(x - least / 2, y - least / 2, Math.max(wide, least), Math.max(high, least));
    } else if (look.radius) {
      const path = new Path2D();
      marker(x, y, look, path);
      paint(pen, path, fill, look);
    } else if (fill) {
      paint(pen, outline(layer, n), fill, look);
    } else if (outline(layer, n, lines) && (number % 200 === 199 || number === visible.length - 1)) {
      paint(pen, lines, null, look);
      lines = new Path2D();
    }
  });
  return true;
}

function drawScale(complete) {
  const most = Math.min(160, view.width / 3) / view.scale, power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((step) => step * power <= most * 1.0001), length = metres * view.scale;
  const label = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, bottom = view.height - 10;
  pen.fillStyle = "#ffffffe0";
  pen.fillRect(10, bottom - 32, length + 16, 32);
  pen.fillRect(view.width - 46, 10, 36, 24);
  if (!complete) pen.fillRect(view.width - 180, bottom - 24, 170, 24);
  Object.assign(pen, { fillStyle: INK, font: "13px system-ui, sans-serif", textAlign: "center" });
  pen.fillRect(18, bottom - 10, length, 4);
  pen.fillText(label, 18 + length / 2, bottom - 16);
  pen.fillText("N \u2191", view.width - 28, 27);
  if (!complete) pen.fillText("Zoom in for every layer", view.width - 95, bottom - 7);
}

function draw() {
  drawing = false;
  pen.setTransform(canvas.width / view.width, 0, 0, canvas.height / view.height, 0, 0);
  Object.assign(pen, { fillStyle: PAPER, lineJoin: "round", lineCap: "round" }).fillRect(0, 0, view.width, view.height);
  if (choice.grid) drawGrid(choice.grid);
  const drawn = Object.entries(LOOKS).map(([name, look]) => !layers[name] || !on[look.switch] || drawLayer(layers[name], look));
  drawScale(drawn.every(Boolean));
  Object.assign(canvas.dataset, { x: west + view.x, y: south + view.y, scale: view.scale, shown: byId("shown").textContent });
  readOut();
}

function redraw() {
  if (!drawing) requestAnimationFrame(draw);
  drawing = true;
}

// ---- What is under the pointer

function featureAt(place) {
  for (const [name, noun, reach] of [["receivers", "Receiver", 8], ["facades", "Facade receiver", 4]]) {
    const layer = layers[name], r = reach / view.scale, distance = (n) => Math.hypot(layer.x[n] - place.x, layer.y[n] - place.y);
    if (!layer || !on[name]) continue;
    const found = [...near(layer, { x: place.x - r, y: place.y - r }, { x: place.x + r, y: place.y + r })];
    const [n] = found.sort((a, b) => distance(a) - distance(b));
    if (n !== undefined) return { name: `${noun} ${layer.names?.[n] ?? ""}`.trim(), level: levelOf(layer, n) };
  }
  const n = on.buildings ? polygonAt(layers.buildings, place) : undefined;
  if (n !== undefined) return { name: `Building ${layers.buildings.names[n]}, loudest facade`, level: levelOf(layers.buildings, n) };
}

function polygonAt(layer, place) {
  pen.resetTransform();
  return layer && [...near(layer, place, place)].find((n) => pen.isPointInPath(outline(layer, n), pointer.x, pointer.y));
}

function readOut() {
  const say = (texts) => ["level", "about", "feature", "place"].forEach((id, n) => { byId(id).textContent = texts[n] ?? ""; });
  const cursor = byId("cursor"), { grid } = choice;
  cursor.hidden = !pointer;
  if (!pointer) return say(["", "Point at the map, or tap it, to read a level."]);
  const place = toMap(pointer), feature = featureAt(place), district = polygonAt(layers.districts, place);
  const where = `x ${(west + place.x).toFixed(0)}, y ${(south + place.y).toFixed(0)}` +
    (district === undefined ? "" : ` · ${layers.districts.names[district]}`);
  let box = [pointer.x - 4, pointer.y - 4, 8];
  if (grid) {
    const row = Math.floor((grid.top - place.y) / grid.step), column = Math.floor((place.x - grid.left) / grid.step);
    const level = grid.at(row, column), side = grid.step * view.scale;
    const about = level === NO_LEVEL ? "" : `${data.indicators[choice.indicator]}, band ${data.labels[bandOf(level)]}` +
      (grid.coarse ? `, sampled every ${grid.step} m` : "");
    say([inDecibels(level), about, feature && `${feature.name}: ${inDecibels(feature.level)}`, where]);
    if (side > 8) box = [toScreenX(grid.left + column * grid.step), toScreenY(grid.top - row * grid.step), side];
  } else {
    say([feature && inDecibels(feature.level), feature?.name ?? "There is no grid. Point at a receiver or a building.", "", where]);
  }
  Object.assign(cursor.style, { left: `${box[0]}px`, top: `${box[1]}px`, width: `${box[2]}px`, height: `${box[2]}px` });
}

// ---- Moving

const wholeScale = () => Math.min(view.width / size[0], view.height / size[1]);
const middle = () => ({ x: view.width / 2, y: view.height / 2 });

function showAll() {
  Object.assign(view, { x: size[0] / 2, y: size[1] / 2, scale: wholeScale(), whole: true });
  redraw();
}

/** Zoom by a factor, and bring what was at one point of the screen to another. */
function move(from, to, factor = 1) {
  const held = toMap(from);
  view.scale = Math.max(wholeScale() / 50, Math.min(Math.max(40, wholeScale()), view.scale * factor));
  const reached = toMap(to);
  Object.assign(view, { x: view.x + held.x - reached.x, y: view.y + held.y - reached.y, whole: false });
  redraw();
}

function resize() {
  const { clientWidth: width, clientHeight: height } = byId("frame");
  if (!width || !height || matchMedia("print").matches) return;
  Object.assign(view, { width, height });
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  if (view.whole) showAll();
  draw();
}

function listen() {
  const fingers = new Map(), positionOf = (event) => {
    const { left, top } = canvas.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  };
  const grip = () => {
    const [a, b = a] = fingers.values();
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, spread: Math.hypot(a.x - b.x, a.y - b.y) || 1 };
  };
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, pointer = positionOf(event));
    readOut();
  };
  canvas.onpointermove = (event) => {
    pointer = positionOf(event);
    if (!fingers.has(event.pointerId)) return readOut();
    const before = grip();
    fingers.set(event.pointerId, pointer);
    move(before, grip(), grip().spread / before.spread);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
  canvas.onpointerleave = (event) => { if (event.pointerType === "mouse") { pointer = null; readOut(); } };
  canvas.ondblclick = (event) => move(positionOf(event), positionOf(event), 2);
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    move(positionOf(event), positionOf(event), 2 ** (-event.deltaY * (event.deltaMode ? 30 : 1) / 300));
  }, { passive: false });

  const zoom = (factor) => () => move(middle(), middle(), factor);
  const pan = (right, down) => ({ shiftKey }) => {
    const step = shiftKey ? 5 : 60;
    move({ x: right * step, y: down * step }, { x: 0, y: 0 });
  };
  const keys = {
    ArrowLeft: pan(-1, 0), ArrowRight: pan(1, 0), ArrowUp: pan(0, -1), ArrowDown: pan(0, 1),
    "+": zoom(1.5), "=": zoom(1.5), "-": zoom(1 / 1.5), 0: showAll, Home: showAll,
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    pointer = middle();
    keys[event.key](event);
  };
  [byId("in").onclick, byId("out").onclick, byId("all").onclick] = [zoom(2), zoom(0.5), showAll];
  new ResizeObserver(resize).observe(byId("frame"));
}

// ---- Controls and legend

const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};

function symbol(look) {
  const icon = make("canvas", { width: 54, height: 40 }), target = icon.getContext("2d"), path = new Path2D();
  target.scale(2, 2);
  if (look.radius) marker(13.5, 10, look, path);
  else path.rect(1, look.fill ? 4 : 10, 25, look.fill ? 12 : 0);
  paint(target, path, look.fill, look);
  return icon;
}

function showLegend() {
  const swatch = (colour) => make("i", { style: `background: ${colour}` });
  const present = ([name, look]) => look.name && on[look.switch] && (layers[name] || layers[`other_${name}`]);
  byId("legend").replaceChildren(
    make("li", {}, make("b", {}, `${data.indicators[choice.indicator]}, dB(A)`)),
    ...data.labels.map((label, band) => make("li", {}, swatch(data.colours[band]), label)).reverse(),
    ...Object.entries(LOOKS).filter(present).map(([, look]) => make("li", {}, symbol(look), look.name)));
}

async function choose() {
  const wanted = () => ({ source: byId("source").selectedIndex, indicator: byId("indicator").selectedIndex });
  const { source, indicator } = wanted(), packed = data.sources[source].grid;
  const grid = packed && await unpackGrid(packed, indicator);
  if (source !== wanted().source || indicator !== wanted().indicator) return; // a later choice is under way
  choice = { source, indicator, grid };
  byId("shown").textContent = `: ${data.indicators[indicator]}, ${data.sources[source].name}`;
  showLegend();
  redraw();
}

function addControls() {
  const gridded = Boolean(data.sources[0].grid), has = (...names) => names.some((name) => layers[name]);
  for (const [id, label, offered, checked] of [
    ["buildings", "Buildings", has("buildings", "other_buildings"), true],
    ["loudest", "Colour by loudest facade", has("buildings"), false],
    ["facades", "Facade receivers", has("facades"), !gridded],
    ["sources", "Sources", has("line_sources", "point_sources"), true],
    ["barriers", "Barriers", has("barriers"), true],
    ["receivers", "Receivers", has("receivers"), true],
    ["districts", "Districts", has("districts"), false],
    ["smooth", "Smooth", gridded, true],
  ]) {
    const onchange = ({ target }) => { on[id] = target.checked; showLegend(); redraw(); };
    if (offered) byId("switches").append(make("label", {}, make("input", { id: `show-${id}`, type: "checkbox", checked, onchange }), ` ${label}`));
    on[id] = checked;
  }
  byId("indicator").append(...data.indicators.map((name) => new Option(name, name, name === "Lden", name === "Lden")));
  byId("source").append(...data.sources.map(({ name }) => new Option(name)));
  byId("indicator").onchange = byId("source").onchange = choose;
}

try {
  for (const [name, packed] of Object.entries(data.layers)) layers[name] = await unpackLayer(packed);
  addControls();
  await choose();
  listen();
  resize();
} catch (error) {
  byId("about").textContent = "This browser cannot draw the map. Use a newer one, or open map.png.";
  throw error;
}
