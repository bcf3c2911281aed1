// Draws the map of a volume from the surveys in the page. The work of a frame is
// linear in the spans and extents in view, and nothing is made for a file until it is pointed at.

const FRAME_MS = 200;
const SMALLEST_CELL = 4, LARGEST_CELL = 24; // pixels
const HINT = "Point at a block for its file and class. Scroll or press + and - to zoom; " +
    "drag or use the arrow keys to move.";

const element = (id) => document.getElementById(id);

const surveys = [...document.querySelectorAll(".survey")];
const last = await readSurvey(surveys.at(-1));
let volume = last, { spans, pieces, files } = last, colouring = null;
const canvas = element("map"), context = canvas.getContext("2d");

// At zoom z about 1 / 2^z of the volume is in view. `first` is the block at the top left.
const view = { zoom: 0, first: 0, cell: 1, columns: 1, rows: 1, perCell: 1, picture: null };

function fileAt(block) {
  const piece = search(pieces, block);
  const inside = block >= pieces.start[piece] && block < pieces.start[piece] + pieces.count[piece];
  return inside ? pieces.file[piece] : -1;
}

function describe(block, file) {
  const span = search(spans, block), sizeClass = spans.sizeClass[span];
  const parts = [`Block ${block}: ${volume.text(volume.kinds.name[spans.kind[span]])}`];
  if (sizeClass < volume.classes.length)
    parts.push(`class ${sizeClass} (${plural(volume.classes.size[sizeClass], "block")})`);
  if (file >= 0) {
    const size = formatSize(files.size[file]);
    parts.push(`${filePath(volume, file)}, ${size} in ${plural(files.runs[file], "extent")}`);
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

// Red, green, blue and a weight in blocks, for each cell.
class Mix {
  constructor(cells) { this.sums = new Float64Array(4 * cells); }
  blocks(cell) { return this.sums[4 * cell + 3]; }
  mean(cell) { return [0, 1, 2].map((i) => this.sums[4 * cell + i] / this.blocks(cell)); }
  clear(cell) { this.sums.fill(0, 4 * cell, 4 * cell + 4); }
  add(cell, colour, blocks) {
    for (let i = 0; i < 4; i++) this.sums[4 * cell + i] += i < 3 ? colour[i] * blocks : blocks;
  }
}

// A cell has the mean colour of its blocks. Shared blocks come up as several extents, so the
// extents give the colour of what is owned, and the spans say how much that is.
function paint() {
  const cells = view.columns * view.rows, { ofKind, ofPiece, mixes } = colouring;
  const all = new Mix(cells), data = new Mix(cells);
  const owned = new Float64Array(cells), covered = new Float64Array(cells);
  forEachCell(spans, (span, cell, blocks) => {
    if (spans.kind[span] === OWNED) owned[cell] += blocks;
    else all.add(cell, ofKind[spans.kind[span]], blocks);
  });
  forEachCell(pieces, (piece, cell, blocks) => {
    covered[cell] += blocks;
    if (!mixes && blocks <= data.blocks(cell)) return;
    if (!mixes) data.clear(cell);
    data.add(cell, ofPiece(piece), blocks);
  });
  context.clearRect(0, 0, canvas.width, canvas.height);
  for (let cell = 0; cell < cells; cell++) {
    const known = Math.min(owned[cell], covered[cell]);
    if (known) all.add(cell, data.mean(cell), known);
    all.add(cell, ofKind[OWNED], owned[cell] - known);
    if (all.blocks(cell) === 0) break;
    context.fillStyle = `rgb(${all.mean(cell).map(Math.round)})`;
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
  const most = Math.max(0, Math.ceil(volume.blocks / row) - view.rows) * row;
  view.first = Math.max(0, Math.min(most, Math.round(first / view.perCell) * view.perCell));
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

function legendEntry([colours, text]) {
  const entry = document.createElement("span");
  for (const colour of colours) {
    const swatch = entry.appendChild(document.createElement("i"));
    swatch.className = "swatch";
    swatch.style.background = `rgb(${colour})`;
  }
  entry.append(text);
  return entry;
}

function recolour() {
  colouring = COLOURINGS[element("colour").value](volume, last);
  element("legend").replaceChildren(...colouring.legend.map(legendEntry));
  resize();
  element("pointed").textContent = HINT;
}

const slider = element("time");
let playing = null; // the timer of the next frame

async function showMoment() {
  const index = slider.valueAsNumber, survey = await readSurvey(surveys[index]);
  if (index !== slider.valueAsNumber) return; // it has moved on meanwhile
  ({ spans, pieces, files } = volume = survey);
  recolour();
  labelMoment();
  canvas.dispatchEvent(new Event("moment", { bubbles: true }));
}

function labelMoment() {
  const written = formatSize(Number(surveys[slider.value].dataset.written));
  element("moment").textContent = slider.ariaValueText = `after writing ${written}`;
}

function pause() {
  clearTimeout(playing);
  playing = null;
  element("play").textContent = "Play";
}

// Goes on from the slider's place, or from the start if that is the end.
function play() {
  slider.value = (slider.valueAsNumber + 1) % surveys.length;
  element("play").textContent = "Pause";
  playing = -1;
  showMoment().then(() => {
    if (slider.value === slider.max) pause();
    else if (playing === -1) playing = setTimeout(play, FRAME_MS);
  });
}

if (slider) {
  slider.value = slider.max = surveys.length - 1;
  labelMoment();
  slider.addEventListener("input", () => (pause(), showMoment()));
  element("play").addEventListener("click", () => (playing === null ? play() : pause()));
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
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", recolour);
element("colour").addEventListener("change", recolour);

recolour();
canvas.dispatchEvent(new Event("ready", { bubbles: true }));
