
// A kind is what a region is shown as in one view. The sums' are in the order of findings.Status.
const SUM_KINDS = [
  { name: "Sum is not 1", colour: "#c4262e" },
  { name: "No data", colour: "#ffc247" },
  { name: "Probably cut by the edge", colour: "#cfe8b0" },
  { name: "Cut by the edge", colour: "#7cc394" },
  { name: "Weight off the grid", colour: "#8b95a3" },
  { name: "Sums to 1", colour: "#eceff3" },
];
const MISSING = 1;
const PULLED = { name: "Filled, though its weight is off the grid", colour: "#e8731a" };
const NOT_FILLED = { name: "Not gap-filled", colour: "#eceff3" };
const FILL_COLOURS = ["#8dbbe8", "#b39ddb", "#2f6db5", "#e3a6d3", "#63cfd4", "#5d4a9c"];
const REGION_VIEWS = { sum: "What each region's fractions sum to", fill: "Where each region's fractions come from" };
const MOST_REGION_ROWS = 300;

const shared = readJson("shared");
const overviewRows = [...byId("surrogates").tBodies[0].rows];
const overview = sortableTable(byId("surrogates"), byId("surrogate-search"), byId("surrogate-count"), Infinity);
const regionTable = sortableTable(byId("regions"), byId("region-search"), byId("region-count"), MOST_REGION_ROWS);
const map = shared.frame && regionMap(shared.frame, describeOutline);
let sheet = null;
let chosenView = "fraction";

function readSheet(position) {
  const details = readJson(`details-${position}`);
  const label = shared.labels[details.label];
  const fillKinds = details.sources.map((source, index) => ({
    name: `Gap-filled from ${source}`,
    colour: FILL_COLOURS[index % FILL_COLOURS.length],
  }));
  const regions = label.regions.map((code, index) => {
    const [state, source] = [details.state[index], details.source[index]];
    return {
      code, index, state,
      from: details.sources[source] ?? "",
      sum: state === MISSING ? 0 : 1,
      remainder: 0,
      kinds: { sum: SUM_KINDS[state], fill: fillKinds[source] ?? NOT_FILLED },
    };
  });
  details.off.forEach((index, place) => {
    Object.assign(regions[index], { sum: details.sums[place], remainder: details.remainders[place] });
  });
  for (const index of details.pulled) {
    regions[index].kinds.fill = PULLED;
    regions[index].from += "; own weight off the grid";
  }
  const tally = (view, kinds) =>
    kinds
      .map((kind) => ({ ...kind, count: regions.filter((region) => region.kinds[view] === kind).length }))
      .filter((kind) => kind.count);
  const tallies = { sum: tally("sum", SUM_KINDS), fill: tally("fill", [PULLED, ...fillKinds, NOT_FILLED]) };
  return { position, label, regions, tallies, maps: details.maps, isFilled: fillKinds.length > 0 };
}

function gravestFirst(a, b) {
  const rank = (region) => (region.kinds.fill === PULLED ? Math.min(region.state, MISSING + 0.5) : region.state);
  return rank(a) - rank(b) || Boolean(b.from) - Boolean(a.from);
}

function sumText({ state, sum }) {
  if (state === MISSING) return "";
  return Number.isInteger(sum) ? `${sum}` : sum < 1e-4 ? sum.toExponential(1) : sum.toFixed(6);
}

function describeOutline(outline) {
  const region = sheet.regions[sheet.label.outlineRegions[outline]];
  if (!region) return `Region ${sheet.label.outlineCodes[outline]}: not in this set`;
  const sum = Number.isInteger(region.sum) ? "" : `, sum ${sumText(region)}`;
  const from = region.from && `, filled from ${region.from}`;
  return `Region ${region.code}: ${region.kinds.sum.name}${sum}${from}`;
}

function swatch(colour, properties, ...children) {
  const made = element("span", properties, ...children);
  made.style.background = colour;
  return made;
}

function keyOf({ name, colour }) {
  return [swatch(colour, { className: "key" }), name];
}

function regionRow(region) {
  const draw = () => {
    const title = region.remainder ? `The file records a remainder of ${region.remainder}` : "";
    const onclick = () => {
      const outline = sheet.label.outlineRegions.indexOf(region.index);
      if (outline >= 0) map.goTo(outline);
    };
    return element(
      "tr",
      { onclick },
      element("td", {}, region.code),
      element("td", {}, region.kinds.sum.name),
      element("td", { className: "number", title }, sumText(region)),
      element("td", {}, region.from),
    );
  };
  const keys = [region.code, region.state, region.sum, region.from];
  return { keys, text: `${region.code} ${region.kinds.sum.name} ${region.from}`, draw };
}

function drawMap() {
  const isOffered = (view) => (view in REGION_VIEWS ? sheet.label.outlines.length : sheet.maps[view]);
  const view = isOffered(chosenView) ? chosenView : "fraction";
  for (const button of byId("views").children) {
    button.hidden = !isOffered(button.dataset.view);
    button.setAttribute("aria-pressed", button.dataset.view === view);
  }
  const layer = sheet.maps[view];
  const colourOf = (outline) => sheet.regions[sheet.label.outlineRegions[outline]]?.kinds[view].colour ?? "";
  map.draw(sheet.label, layer, colourOf);
  const unplaced = layer?.unplaced ? `. Not drawn: ${grouped(layer.unplaced)} with no shape` : "";
  byId("caption").textContent = layer ? layer.caption + unplaced : REGION_VIEWS[view];
  byId("legend").className = layer ? "steps" : "keys";
  byId("legend").replaceChildren(
    ...(layer
      ? layer.colours.map((colour, step) => swatch(colour, {}, element("span", {}, layer.breaks[step] ?? "")))
      : sheet.tallies[view].map((kind) => element("span", {}, ...keyOf(kind)))),
  );
}

function show(position) {
  sheet = readSheet(position);
  const facts = byId(`facts-${position}`);
  byId("sheet-title").textContent = facts.dataset.title;
  byId("facts").replaceChildren(facts.content.cloneNode(true));
  overviewRows.forEach((row, index) => (row.ariaCurrent = index === position ? "true" : null));
  for (const [view, kinds] of Object.entries(sheet.tallies)) {
    const items = kinds.map((kind) => element("li", {}, element("b", {}, grouped(kind.count)), ...keyOf(kind)));
    byId(`tally-${view}`).replaceChildren(...items);
  }
  byId("tally-fill").hidden = !sheet.isFilled;
  regionTable.fill([...sheet.regions].sort(gravestFirst).map(regionRow));
  if (map) drawMap();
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
addEventListener("hashchange", () => select(positionInAddress() ?? sheet.position));
byId("figure").hidden = !map;
if (positionInAddress() === null) show(0);
else select(positionInAddress());
