
// The chosen surrogate: its map, its table of regions, and the chosen region.
// A kind is what a region is shown as in one view. The sums' are in the order of findings.RegionStatus.
const SUM_KINDS = [
  { name: "Sum is not 1", colour: "#c4262e" },
  { name: "No data", colour: "#ffc247" },
  { name: "Probably cut by the edge", colour: "#cfe8b0" },
  { name: "Cut by the edge", colour: "#7cc394" },
  { name: "Weight off the grid", colour: "#8b95a3" },
  { name: "Sums to 1", colour: "#eceff3" },
];
const [MISSING, OFF_GRID, WHOLE] = [1, 4, 5];
const PULLED = { name: "Filled, though its weight is off the grid", colour: "#e8731a" };
const SLIVER = { name: "Only slivers of its neighbours' features", colour: "#8e6bbf" };
const NOT_FILLED = { name: "Not gap-filled", colour: "#eceff3" };
const FILL_COLOURS = ["#8dbbe8", "#b39ddb", "#2f6db5", "#e3a6d3", "#63cfd4", "#5d4a9c"];
const REGION_VIEWS = { sum: "What each region's fractions sum to", fill: "Where each region's fractions come from" };
const MOST_REGION_ROWS = 200;
const MOST_POINTED_ROWS = 12;

const shared = readJson("shared");
const overviewRows = [...byId("surrogates").tBodies[0].rows];
const overview = sortableTable(byId("surrogates"), byId("surrogate-search"), byId("surrogate-count"), Infinity);
const regionTable = sortableTable(byId("regions"), byId("region-search"), byId("region-count"), MOST_REGION_ROWS);
const map = shared.frame && regionMap(shared.frame, describePoint, (outline) => choose(regionAt(outline)));
let sheet = null;
let chosenView = "weight";
let chosenCode = null;

const hasRows = (status) => status !== MISSING && status !== OFF_GRID;
const regionAt = (outline) => sheet.regions[sheet.label.outlineRegions[outline]];
const outlineOf = (region) => sheet.label.outlineRegions.indexOf(region?.index ?? NaN);
const nameOf = ({ code, name }) => (name ? [element("bdi", {}, name), " ", element("small", {}, code)] : [code]);
const digits = (count) => new Intl.NumberFormat("en-US", { maximumSignificantDigits: count, maximumFractionDigits: 0, roundingPriority: "morePrecision" }).format;
const [roughAmount, amount, preciseAmount] = [3, 6, 9].map(digits);
const withUnits = (text, units) => (/^[\p{L}_][\p{L}\p{N}_]*$|^$/u.test(units) ? `${text} ${units}`.trim() : `${text} (${units})`);
const percent = (share, format = amount) => `${format(100 * share)}%`;
const roughPercent = (share) => percent(share, Math.abs(share - 1) < 0.01 ? amount : roughAmount);

function regionsOf(position, wanted) {
  const { status, source } = readJson(`details-${position}`);
  return [...status.keys()].filter((index) => hasRows(status[index]) && source[index] === wanted);
}

function readSheet(position) {
  const details = readJson(`details-${position}`);
  const label = shared.labels[details.label];
  const terms = details.terms.map((term) => ({ ...term, weights: term.weights.split(",").map(Number) }));
  const fillKinds = details.sources.map((source, index) => ({
    name: `Gap-filled from ${source}`,
    colour: FILL_COLOURS[index % FILL_COLOURS.length],
  }));
  const isWeighed = !details.merge && terms.length > 0;
  const regions = label.regions.map((code, index) => {
    const [status, source] = [details.status[index], details.source[index] - 1];
    return {
      code, index, status,
      name: label.names[index],
      weight: isWeighed ? terms[0].weights[index] : 0,
      from: details.sources[source] ?? "",
      sum: hasRows(status) ? 1 : 0,
      remainder: 0,
      kinds: { sum: SUM_KINDS[status], fill: fillKinds[source] ?? NOT_FILLED },
    };
  });
  details.off.forEach((index, place) => {
    Object.assign(regions[index], { sum: details.sums[place], remainder: details.remainders[place] });
  });
  for (const index of details.pulled) regions[index].kinds.fill = PULLED;
  for (const index of details.slivers) if (regions[index].status > MISSING) regions[index].kinds.sum = SLIVER;
  const kinds = { sum: [...SUM_KINDS, SLIVER], fill: [PULLED, ...fillKinds, NOT_FILLED] };
  return { ...details, position, label, terms, regions, kinds, isWeighed, record: byId(`record-${position}`) };
}

// What needs attention comes first, and then the regions that weigh most.
function gravestFirst(a, b) {
  const rank = ({ status, kinds }) => (status <= MISSING ? status : kinds.fill === PULLED ? 2 : kinds.sum === SLIVER ? 3 : 4);
  return rank(a) - rank(b) || b.weight - a.weight;
}

function statusOf({ status, from, kinds }) {
  if (kinds.fill === PULLED && status > MISSING) return { ...PULLED, name: "Filled; weight off the grid" };
  if (kinds.sum === SLIVER) return { ...SLIVER, name: "Only slivers" };
  return from && status === WHOLE ? { ...kinds.fill, name: `Filled from ${from.split(" ")[0]}` } : kinds.sum;
}

function keyOf({ name, colour }) {
  const swatch = element("i", { className: "key" });
  swatch.style.background = colour;
  return element("span", {}, swatch, name);
}

function tableRow(tag, first, ...numbers) {
  return element("tr", {}, element(tag, {}, ...first), ...numbers.map((text) => element(tag, { className: "number" }, text)));
}

function describePoint(cell, outline) {
  const lines = cell ? [element("h4", {}, cell.name), ...describeCell(cell)] : [];
  if (outline < 0) return lines;
  const region = regionAt(outline);
  const words = region ? [...nameOf(region), ": ", statusOf(region).name] : [`${sheet.label.outlineCodes[outline]}: not in this set`];
  return [...lines, element("p", { className: "quiet" }, ...words)];
}

function describeCell({ place }) {
  if (!sheet.cellAt) return [element("p", {}, sheet.cellFault ?? "Reading the exact values…")];
  const { rows, weight } = sheet.cellAt(place);
  if (!rows.length) return [element("p", {}, "No rows")];
  const weightOf = ({ index, fraction }) => (sheet.regions[index].from ? 0 : fraction * sheet.regions[index].weight);
  const line = (row) => {
    const region = sheet.regions[row.index];
    const own = region.from ? ["gap-filled"] : [amount(weightOf(row))];
    return tableRow("td", nameOf(region), row.fraction.toFixed(10), ...(sheet.isWeighed ? own : []));
  };
  const heading = tableRow("th", ["Region"], "Fraction", ...(sheet.isWeighed ? ["Weight"] : []));
  const lines = [element("table", {}, heading, ...rows.slice(0, MOST_POINTED_ROWS).map(line))];
  if (rows.length > MOST_POINTED_ROWS) lines.push(element("p", {}, `and ${rows.length - MOST_POINTED_ROWS} more regions`));
  const total = sheet.isWeighed ? rows.reduce((sum, row) => sum + weightOf(row), 0) : weight;
  return total ? [...lines, element("p", {}, `Weight here: ${withUnits(amount(total), sheet.units)}`)] : lines;
}

function regionFacts(region) {
  const weights = sheet.terms.map(({ name, units, weights }) => {
    const weight = weights[region.index];
    const isStated = weight || region.status === MISSING || (region.from && region.kinds.fill !== PULLED);
    const text = weight ? withUnits(preciseAmount(weight), units) : isStated ? "None" : "Not recorded";
    return [sheet.merge ? `Weight of ${name}` : "Total weight", text];
  });
  const own = sheet.merge ? `The merge ${sheet.merge}` : "Its own weight";
  const pulled = region.kinds.fill === PULLED ? ", though its own weight lies off the grid" : "";
  const whose = region.from ? " of the fallback's weight" : "";
  const rest = region.remainder ? `; ${percent(region.remainder)} lies off it` : "";
  return [
    ...(weights.length ? weights : [["Total weight", "Not recorded"]]),
    ["Share on the grid", region.status === MISSING ? "None" : percent(region.sum) + whose + rest],
    ["Rows come from", region.from ? `The fallback ${region.from}${pulled}` : hasRows(region.status) ? own : "It has no rows"],
    ["Status", region.kinds.sum.name],
  ];
}

function choose(region) {
  chosenCode = region?.code ?? null;
  map?.mark(outlineOf(region));
  for (const row of byId("regions").tBodies[0].rows) row.ariaCurrent = row.dataset.code === chosenCode ? "true" : null;
  if (!region) return byId("region").replaceChildren(element("p", { className: "quiet" }, "Choose a region to see its weight and where its rows come from."));
  const facts = regionFacts(region).flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);
  byId("region").replaceChildren(element("h3", {}, ...nameOf(region)), element("dl", {}, ...facts));
}

function regionRow(region) {
  const status = statusOf(region);
  const draw = () => {
    const row = tableRow("td", nameOf(region), region.weight ? amount(region.weight) : "", region.status === MISSING ? "" : roughPercent(region.sum));
    row.cells[1].hidden = !sheet.isWeighed;
    row.append(element("td", {}, keyOf(status)));
    row.dataset.code = region.code;
    row.onclick = () => {
      choose(region);
      if (outlineOf(region) >= 0) map.goTo(outlineOf(region));
    };
    row.onkeydown = (event) => event.key === "Enter" && row.click();
    return Object.assign(row, { tabIndex: 0, ariaCurrent: region.code === chosenCode ? "true" : null });
  };
  const keys = [region.name || region.code, region.weight, region.sum, status.name];
  return { keys, text: `${region.code} ${region.name}`, draw };
}

function drawMap() {
  const figureOf = (view) => sheet.record.querySelector(`figure[data-view="${view}"]`);
  const isOffered = (view) => (view in REGION_VIEWS ? sheet.label.outlines.length : figureOf(view));
  const view = isOffered(chosenView) ? chosenView : sheet.record.querySelector("figure").dataset.view;
  for (const button of byId("views").children) {
    button.hidden = !isOffered(button.dataset.view);
    button.setAttribute("aria-pressed", button.dataset.view === view);
  }
  const figure = figureOf(view);
  map.draw(sheet.label, figure?.querySelector("image").getAttribute("href"), (outline) => regionAt(outline)?.kinds[view].colour ?? "");
  if (figure) return byId("key").replaceChildren(figure.querySelector(".key-to-map").cloneNode(true));
  const keys = sheet.kinds[view].flatMap((kind) => {
    const count = sheet.regions.filter((region) => region.kinds[view] === kind).length;
    return count ? [keyOf({ ...kind, name: `${kind.name}: ${grouped(count)}` })] : [];
  });
  byId("key").replaceChildren(element("p", { className: "caption" }, REGION_VIEWS[view]), element("div", { className: "keys" }, ...keys));
}

function show(position) {
  const shown = (sheet = readSheet(position));
  byId("sheet-title").replaceChildren(...sheet.record.querySelector("h2").cloneNode(true).childNodes);
  byId("facts").replaceChildren(sheet.record.querySelector(".facts").cloneNode(true));
  overviewRows.forEach((row, index) => (row.ariaCurrent = index === position ? "true" : null));
  byId("weight-heading").hidden = !sheet.isWeighed;
  regionTable.fill([...sheet.regions].sort(gravestFirst).map(regionRow));
  if (map) {
    drawMap();
    readCells(position, sheet.rows, shared.files, regionsOf)
      .then((cellAt) => (shown.cellAt = cellAt))
      .catch(() => (shown.cellFault = "The exact values cannot be read. Keep the page beside its folder of maps."))
      .then(map.refresh);
  }
  choose(sheet.regions.find((region) => region.code === chosenCode));
}

function positionInAddress() {
  const position = Number(/^#s(\d+)$/.exec(location.hash)?.[1]);
  return position < overviewRows.length ? position : null;
}

function select(position) {
  history.replaceState(null, "", `#s${position}`);
  show(position);
  byId("sheet").scrollIntoView();
}

function step(by) {
  const order = overview.shown().map((row) => row.position);
  if (order.length) select(order.at((order.indexOf(sheet.position) + by) % order.length));
}

overview.fill(
  overviewRows.map((row, position) => ({
    position,
    keys: [...row.cells].map((cell) => ("value" in cell.dataset ? Number(cell.dataset.value) : cell.textContent)),
    text: row.dataset.text,
    draw: () => row,
  })),
);
document.addEventListener("click", (event) => {
  const position = event.target.closest("[data-sheet]")?.dataset.sheet;
  if (position === undefined) return;
  event.preventDefault();
  select(Number(position));
});
byId("views").addEventListener("click", (event) => {
  chosenView = event.target.dataset.view ?? chosenView;
  drawMap();
});
byId("previous").addEventListener("click", () => step(-1));
byId("next").addEventListener("click", () => step(1));
addEventListener("hashchange", () => positionInAddress() === null || select(positionInAddress()));
byId("figure").hidden = !map;
if (positionInAddress() === null) show(0);
else select(positionInAddress());
