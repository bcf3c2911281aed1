// The ways to colour the map. Each takes a survey, and gives
//   ofKind   a colour for each kind of block, as [red, green, blue]
//   ofPiece  the colour of an extent, by its row in `pieces`
//   mixes    whether a cell shows the mean of its extents, or else the largest
//   legend   entries of the form [colours, text]

const OWNED = 0, RESERVED = 2, LOCALLY_FREE = 3, FREE = 4, UNKNOWN = 5, SCATTERED = 7;
const DIRECTORIES_LISTED = 16;

const cssColour = (name) => getComputedStyle(document.body).getPropertyValue(name).trim();
const kindColour = (kind) =>
  [1, 3, 5].map((at) => parseInt(cssColour("--k" + kind).slice(at, at + 2), 16));

// Sums the bytes of a table's rows by group.
function bytesBy(volume, table, groupOf) {
  const sums = new Map();
  for (let row = 0; row < table.length; row++) {
    const group = groupOf(row);
    sums.set(group, (sums.get(group) ?? 0) + table.count[row] * volume.blockSize);
  }
  return sums;
}

function byKind(volume) {
  const { spans, pieces, files, kinds } = volume;
  const ofKind = Array.from(kinds.name, (_, kind) => kindColour(kind));
  const shades = (colour) => [colour, colour.map((value) => Math.round(0.8 * value))];
  const whole = shades(ofKind[OWNED]), scattered = shades(kindColour(SCATTERED));
  const legend = [...bytesBy(volume, spans, (span) => spans.kind[span])]
    .sort(([a], [b]) => a - b)
    .map(([kind, bytes]) => [[ofKind[kind]], `${volume.text(kinds.name[kind])} ${formatSize(bytes)}`]);
  if (pieces.length) {
    legend[0] = [whole, legend[0][1] + ", light and dark in turn to set extents apart"];
    legend.splice(1, 0, [scattered, "the same, of a file in several extents"]);
  }
  const ofPiece = (piece) => (files.runs[pieces.file[piece]] > 1 ? scattered : whole)[piece & 1];
  return { ofKind, ofPiece, mixes: true, legend };
}

// Leaves the colours to the files, and makes all else grey.
function withGreys(volume, { ofPiece, mixes, legend }) {
  const [dark, blank, unknown] = [RESERVED, FREE, UNKNOWN].map(kindColour);
  const light = { [LOCALLY_FREE]: blank, [FREE]: blank, [OWNED]: unknown, [UNKNOWN]: unknown };
  const ofKind = Array.from(volume.kinds.name, (_, kind) => light[kind] ?? dark);
  const greys = [[[dark], "metadata or reserved"], [[unknown], "other files, or unknown"],
    [[blank], "free"]];
  return { ofKind, ofPiece, mixes, legend: [...legend, ...greys] };
}

// The most extents of each step, its name and its colour.
const STEPS = [[1, "1 extent", [61, 127, 193]], [2, "2 extents", [79, 194, 154]],
  [4, "3 or 4 extents", [226, 205, 60]], [16, "5 to 16 extents", [238, 138, 45]],
  [64, "17 to 64 extents", [211, 55, 48]], [Infinity, "over 64 extents", [168, 50, 168]]];

function byExtents(volume) {
  const { pieces, files } = volume;
  const stepOf = (piece) => STEPS.find(([most]) => files.runs[pieces.file[piece]] <= most);
  const bytes = bytesBy(volume, pieces, stepOf);
  const legend = STEPS.filter((step) => bytes.has(step))
    .map((step) => [[step[2]], `${step[1]}: ${formatSize(bytes.get(step))}`]);
  return withGreys(volume, { ofPiece: (piece) => stepOf(piece)[2], mixes: false, legend });
}

// Steps of the golden angle keep any number of hues apart.
function nthColour(n) {
  const hue = (210 + 137.508 * n) % 360, light = [0.5, 0.68, 0.38][n % 3];
  const reach = 0.7 * Math.min(light, 1 - light);
  return [0, 8, 4].map((start) => {
    const k = (start + hue / 30) % 12;
    return Math.round(255 * (light - reach * Math.max(-1, Math.min(k - 3, 9 - k, 1))));
  });
}

// The deepest folder that holds over nine tenths of the data. Its subfolders get the colours.
function trunkOf(volume) {
  const { pieces, files, folders } = volume, bytes = new Float64Array(folders.length);
  for (let i = 0; i < pieces.length; i++) bytes[files.folder[pieces.file[i]]] += pieces.count[i];
  for (let i = folders.length - 1; i > 0; i--) bytes[folders.folder[i]] += bytes[i];
  const isParent = new Set(folders.folder);
  const trunk = bytes.findLastIndex((sum, i) => sum > 0.9 * bytes[0] && isParent.has(i));
  return folderPath(volume, Math.max(0, trunk));
}

// Chosen once, so that a directory keeps its colour through time.
const directories = { trunk: null, colours: new Map() };

function byDirectory(volume, last) {
  const { pieces, files, folders } = volume, { colours } = directories;
  const trunk = (directories.trunk ??= trunkOf(last)) + "/";
  const groups = [""];
  for (let i = 1; i < folders.length; i++) {
    const above = groups[folders.folder[i]];
    groups[i] = trunk.startsWith(above + "/") ? `${above}/${volume.text(folders.name[i])}` : above;
  }
  const groupOf = (piece) => groups[files.folder[pieces.file[piece]]];
  const sorted = [...bytesBy(volume, pieces, groupOf)].sort(([, a], [, b]) => b - a);
  for (const [group] of sorted) if (!colours.has(group)) colours.set(group, nthColour(colours.size));
  const legend = sorted.slice(0, DIRECTORIES_LISTED)
    .map(([group, bytes]) => [[colours.get(group)], `${group || "/"} ${formatSize(bytes)}`]);
  if (sorted.length > legend.length) legend.push([[], `and ${sorted.length - legend.length} smaller`]);
  return withGreys(volume, { ofPiece: (piece) => colours.get(groupOf(piece)), mixes: false, legend });
}

const COLOURINGS = { kind: byKind, directory: byDirectory, extents: byExtents };
