// Unpacks what survey.c has packed. A table is an object with an array for each column, and names
// stay bytes until they are shown.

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
  const kinds = table({ name });
  const classes = table({ size: number });
  const spans = table({ count: number, kind: number, sizeClass: number });
  const folders = table({ folder: number, name });
  const files = table({ size: number, runs: number, folder: number, name });
  const pieces = table({ start: number, count: number, file: number });
  let blocks = 0;
  spans.start = spans.count.map((count) => (blocks += count) - count);
  for (let i = 1; i < pieces.length; i++) pieces.start[i] += pieces.start[i - 1];
  const text = (start) => new TextDecoder().decode(bytes.subarray(start, bytes.indexOf(0, start)));
  return { blockSize, blocks, kinds, classes, spans, folders, files, pieces, text };
}

const readSurvey = async (script) => unpack(await inflate(script.textContent));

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

function folderPath({ folders, text }, folder) {
  let path = "";
  for (; folder; folder = folders.folder[folder]) path = "/" + text(folders.name[folder]) + path;
  return path;
}

const filePath = (volume, file) =>
  folderPath(volume, volume.files.folder[file]) + "/" + volume.text(volume.files.name[file]);

function formatSize(bytes) {
  const power = Math.min(6, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${+(bytes / 1024 ** power).toFixed(1)} ${power ? "KMGTPE"[power - 1] + "i" : ""}B`;
}

const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
