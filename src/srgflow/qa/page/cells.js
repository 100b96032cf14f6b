
// Exact values, as cells.py packs them. They are in the page or, for a large set, in files beside it.
const FRACTION_UNITS = 1e10;
const cellData = new Map();
const awaited = new Map();

async function unpack([width, text]) {
  const deflated = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const numbers = new Float64Array(bytes.length / width);
  for (let rank = width - 1; rank >= 0; rank--) {
    for (let i = 0; i < numbers.length; i++) numbers[i] = numbers[i] * 256 + bytes[rank * numbers.length + i];
  }
  return numbers;
}

// A file of values calls this when it has loaded.
function receiveCells(position, data) {
  awaited.get(position)(data);
}

function loadCells(position, files) {
  if (!cellData.has(position)) {
    const load = (resolve, reject) => {
      if (!files.length) return resolve(readJson(`cells-${position}`));
      awaited.set(position, resolve);
      document.head.append(element("script", { src: files[position], onerror: reject }));
    };
    cellData.set(position, new Promise(load));
  }
  return cellData.get(position);
}

// A surrogate's rows, as a function from a cell's place to its weight and its regions' fractions.
// `regionsOf(position, source)` lists the regions that have rows in a block, in the block's order.
async function readCells(position, holders, files, regionsOf) {
  const blocks = await Promise.all(
    holders.map(async (holder, source) => {
      const block = holder === position ? source : 0;
      const packed = (await loadCells(holder, files)).blocks[block];
      const [counts, places, fractions] = await Promise.all([packed.counts, packed.steps, packed.fractions].map(unpack));
      // A fallback's own block also has the regions that it did not fill.
      const wanted = new Set(regionsOf(position, source));
      const regions = new Int32Array(places.length);
      let start = 0;
      regionsOf(holder, block).forEach((region, index) => {
        const end = start + counts[index];
        for (let row = start + 1; row < end; row++) places[row] += places[row - 1];
        if (!wanted.has(region)) places.fill(-1, start, end);
        regions.fill(region, start, end);
        start = end;
      });
      return { regions, places, fractions };
    }),
  );
  const { weights } = await loadCells(position, files);
  const [weighed, bits] = weights ? await Promise.all([weights.steps, weights.bits].map(unpack)) : [[], []];
  for (let i = 1; i < weighed.length; i++) weighed[i] += weighed[i - 1];
  const values = new Float32Array(Uint32Array.from(bits).buffer);

  return (place) => {
    const rows = [];
    for (const { regions, places, fractions } of blocks) {
      for (let row = places.indexOf(place); row >= 0; row = places.indexOf(place, row + 1)) {
        rows.push({ index: regions[row], fraction: fractions[row] / FRACTION_UNITS });
      }
    }
    return { rows: rows.sort((a, b) => a.index - b.index), weight: values[weighed.indexOf(place)] };
  };
}
