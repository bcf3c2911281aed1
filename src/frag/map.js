// Draws the map of a volume from the survey that map.c packs into the page. The work of a frame is
// linear in the spans and extents in view, and nothing is made for a file until it is pointed at.

const OWNED = 0, SCATTERED = 7, COLOURS = 8;
const SMALLEST_CELL = 4, LARGEST_CELL = 24; // pixels
const HINT = "Point at a block for its file and class. Scroll or press + and - to zoom; " +
    "drag or use the arrow keys to move.";

const element = (id) => document.getElementById(id);

async function inflate(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function unpack(bytes) {
  let at = 0;
  const number = () => {
    for (let value = 0, weight = 1; ; weight *= 128) {
      const byte = bytes[at++];
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
  };
  const name = () => {
    const start = at;
    while (bytes[at++]);
    return start;
  };
  // Reads a count and that many rows, into an array for each column.
  const table = (readers) => {
    const length = number(), read = Object.values(readers), result = { length };
    const columns = Object.keys(readers).map((key) => (result[key] = new Float64Array(length)));
    for (let row = 0; row < length; row++)
      for (let i = 0; i < read.length; i++) columns[i][row] = read[i]();
    return result;
  };

  const blockSize = number();
  const classes = table({ size: number });
  const spans = table({ count: number, kind: number, sizeClass: number });
  const folders = table({ folder: number, name });
  const files = table({ size: number, runs: number, folder: number, name });
  const pieces = table({ start: number, count: number, file: number });
  let blocks = 0;
  spans.start = spans.count.map((count) => (blocks += count) - count);
  for (let i = 1; i < pieces.length; i++) pieces.start[i] += pieces.start[i - 1];
  const text = (start) => new TextDecoder().decode(bytes.subarray(start, bytes.indexOf(0, start)));
  return { blockSize, blocks, classes, spans, folders, files, pieces, text };
}

const volume = unpack(await inflate(element("survey").textContent));
const { spans, pieces, files } = volume;
const canvas = element("map"), context = canvas.getContext("2d");

// At zoom z about 1 / 2^z of the volume is in view. `first` is the block at the top left.
const view = { zoom: 0, first: 0, cell: 1, columns: 1, rows: 1, perCell: 1, picture: null };

// The last row of a table in address order that starts at or before `block`, or 0.
function search(table, block) {
  let low = 0;
  for (let high = table.length; high - low > 1; ) {
    const middle = (low + high) >>> 1;
    if (table.start[middle] <= block) low = middle;
    else high = middle;
  }
  return low;
}

function formatSize(bytes) {
  const power = Math.min(6, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${+(bytes / 1024 ** power).toFixed(1)} ${power ? "KMGTPE"[power - 1] + "i" : ""}B`;
}

const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function pathOf(file) {
  let path = "/" + volume.text(files.name[file]);
  for (let folder = files.folder[file]; folder; folder = volume.folders.folder[folder])
    path = "/" + volume.text(volume.folders.name[folder]) + path;
  return path;
}

function fileAt(block) {
  const piece = search(pieces, block);
  const inside = block >= pieces.start[piece] && block < pieces.start[piece] + pieces.count[piece];
  return inside ? pieces.file[piece] : -1;
}

function describe(block, file) {
  const span = search(spans, block), sizeClass = spans.sizeClass[span];
  const parts = [`Block ${block}: ${element("kind" + spans.kind[span]).textContent}`];
  if (sizeClass < volume.classes.length)
    parts.push(`class ${sizeClass} (${plural(volume.classes.size[sizeClass], "block")})`);
  if (file >= 0) {
    const size = formatSize(files.size[file]);
    parts.push(`${pathOf(file)}, ${size} in ${plural(files.runs[file], "extent")}`);
  }
  return parts.join(" \u00b7 ");
}

const viewEnd = () => view.first + view.columns * view.rows * view.perCell;

// Fits the grid to the zoom: many blocks a cell at first, and then ever larger cells.
function fitGrid() {
  const wanted = Math.max(1, volume.blocks / 2 ** view.zoom);
  const cells = (size) => Math.floor(canvas.width / size) * Math.floor(canvas.height / size);
  const perCell = (size) => Math.ceil(wanted / Math.max(1, cells(size)));
  const shown = (size) => cells(size) * perCell(size);
  // A cell holds whole blocks, so one of the smallest sizes leaves less of the grid empty.
  view.cell = [0, 1, 2].map((more) => SMALLEST_CELL + more)
    .reduce((best, size) => (shown(size) < 0.9 * shown(best) ? size : best));
  view.perCell = perCell(view.cell);
  while (view.cell < LARGEST_CELL && cells(view.cell + 1) * view.perCell >= wanted) view.cell++;
  view.columns = Math.max(1, Math.floor(canvas.width / view.cell));
  view.rows = Math.max(1, Math.floor(canvas.height / view.cell));
}

// Calls visit(row, cell, blocks) for each cell in view that a row of the table reaches into.
function forEachCell(table, visit) {
  const { first, perCell } = view, end = viewEnd();
  for (let row = search(table, first); row < table.length && table.start[row] < end; row++) {
    const stop = Math.min(table.start[row] + table.count[row], end) - first;
    for (let at = Math.max(table.start[row] - first, 0); at < stop; ) {
      const cell = Math.floor(at / perCell), next = Math.min(stop, (cell + 1) * perCell);
      visit(row, cell, next - at);
      at = next;
    }
  }
}

function fillCell(cell) {
  const size = view.cell - (view.cell >= 8);
  const x = cell % view.columns, y = Math.floor(cell / view.columns);
  context.fillRect(x * view.cell, y * view.cell, size, size);
}

const cssColour = (name) => getComputedStyle(canvas).getPropertyValue(name).trim();

function palette() {
  return Array.from({ length: COLOURS }, (_, kind) =>
    [1, 3, 5].map((at) => parseInt(cssColour("--k" + kind).slice(at, at + 2), 16)));
}

// A cell has the mean colour of its blocks. Every other extent is darker, to set files apart.
function paint() {
  const cells = view.columns * view.rows, colours = palette();
  const mix = new Float64Array(cells * COLOURS), shade = new Float64Array(cells);
  forEachCell(spans, (span, cell, blocks) => (mix[cell * COLOURS + spans.kind[span]] += blocks));
  forEachCell(pieces, (piece, cell, blocks) => {
    const moved = files.runs[pieces.file[piece]] > 1 ? Math.min(blocks, mix[cell * COLOURS]) : 0;
    mix[cell * COLOURS + OWNED] -= moved;
    mix[cell * COLOURS + SCATTERED] += moved;
    shade[cell] += (piece & 1) * blocks;
  });
  context.clearRect(0, 0, canvas.width, canvas.height);
  for (let cell = 0; cell < cells; cell++) {
    const counts = mix.subarray(cell * COLOURS, (cell + 1) * COLOURS);
    const total = counts.reduce((sum, count) => sum + count);
    if (total === 0) break;
    const light = 1 - 0.2 * Math.min(1, shade[cell] / total);
    const channel = (i) => counts.reduce((sum, count, kind) => sum + count * colours[kind][i], 0);
    context.fillStyle = `rgb(${[0, 1, 2].map((i) => Math.round((channel(i) / total) * light))})`;
    fillCell(cell);
  }
  view.picture = context.getImageData(0, 0, canvas.width, canvas.height);
}

let marked = -1;

function markFile(file) {
  if (file === marked) return;
  marked = file;
  context.putImageData(view.picture, 0, 0);
  context.fillStyle = cssColour("--ink");
  if (file >= 0) forEachCell(pieces, (piece, cell) => pieces.file[piece] === file && fillCell(cell));
}

function show(first) {
  const row = view.columns * view.perCell;
  const last = Math.max(0, Math.ceil(volume.blocks / row) - view.rows) * row;
  view.first = Math.max(0, Math.min(last, Math.round(first / view.perCell) * view.perCell));
  marked = -1;
  paint();
  element("range").textContent =
    `blocks ${view.first} to ${Math.min(viewEnd(), volume.blocks) - 1}, ` +
    `${formatSize(view.perCell * volume.blockSize)} a cell`;
}

// How many blocks after the first in view the cell at this point starts.
function distanceTo(x, y) {
  const index = (pixels, count) => Math.max(0, Math.min(count - 1, Math.floor(pixels / view.cell)));
  return (index(y, view.rows) * view.columns + index(x, view.columns)) * view.perCell;
}

// Keeps the block at (x, y) where it is.
function zoomBy(steps, x = canvas.width / 2, y = canvas.height / 2) {
  if (steps > 0 && view.cell === LARGEST_CELL && view.perCell === 1) return;
  const block = Math.min(view.first + distanceTo(x, y), volume.blocks - 1);
  view.zoom = Math.max(0, view.zoom + steps);
  fitGrid();
  show(block - distanceTo(x, y));
}

function point(x, y) {
  const block = view.first + distanceTo(x, y), inside = block < volume.blocks;
  const file = inside ? fileAt(block) : -1;
  element("pointed").textContent = inside ? describe(block, file) : HINT;
  markFile(file);
}

function resize() {
  canvas.width = Math.max(1, canvas.clientWidth);
  canvas.height = Math.max(1, canvas.clientHeight);
  fitGrid();
  show(view.first);
}

let grabbed = null; // the block that is being dragged

canvas.addEventListener("pointerdown", (event) => {
  grabbed = view.first + distanceTo(event.offsetX, event.offsetY);
  point(event.offsetX, event.offsetY);
});
canvas.addEventListener("pointermove", (event) => {
  if (!event.buttons) grabbed = null;
  if (grabbed !== null) show(grabbed - distanceTo(event.offsetX, event.offsetY));
  point(event.offsetX, event.offsetY);
});
canvas.addEventListener("wheel", (event) => {
  if (event.deltaY >= 0 && view.zoom === 0) return; // lets the page scroll
  event.preventDefault();
  zoomBy(Math.max(-1, Math.min(1, -event.deltaY / (event.deltaMode ? 3 : 100))), event.offsetX,
    event.offsetY);
  point(event.offsetX, event.offsetY);
}, { passive: false });
canvas.addEventListener("keydown", (event) => {
  const { columns, rows } = view;
  const cells = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns,
    PageUp: -columns * rows, PageDown: columns * rows }[event.key];
  const steps = { "+": 1, "=": 1, "-": -1 }[event.key];
  if (event.ctrlKey || event.metaKey || !(cells || steps)) return;
  event.preventDefault();
  if (cells) show(view.first + cells * view.perCell);
  else zoomBy(steps);
  point(canvas.width / 2, canvas.height / 2);
});
element("in").addEventListener("click", () => zoomBy(1));
element("out").addEventListener("click", () => zoomBy(-1));
element("all").addEventListener("click", () => zoomBy(-view.zoom));
addEventListener("resize", resize);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", resize);

resize();
element("pointed").textContent = HINT;
canvas.dispatchEvent(new Event("ready", { bubbles: true }));
