
// In the order of findings.State.
const STATES = [
  ["Sum is not 1", "#c4262e"],
  ["No data", "#ffc247"],
  ["Filled, weight off grid", "#e8731a"],
  ["Probably cut by the edge", "#b7e0a5"],
  ["Cut by the edge", "#5fb27a"],
  ["Weight off the grid", "#8b95a3"],
  ["Gap-filled", ""],
  ["Sums to 1", "#eceff3"],
];
const [MISSING, FILLED] = [1, 6];
const FILL_COLOURS = ["#7fb2e5", "#a58ad4", "#2f6db5", "#e3a6d3", "#63cfd4", "#5d4a9c"];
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
  const regions = label.regions.map((code, index) => {
    const [state, source] = [details.state[index], details.source[index]];
    const from = details.sources[source] ?? "";
    const [name, colour] = STATES[state];
    return {
      code, index, state, name, from,
      sum: state === MISSING ? 0 : 1,
      remainder: 0,
      key: state === FILLED ? `Gap-filled from ${from}` : name,
      colour: state === FILLED ? FILL_COLOURS[source % FILL_COLOURS.length] : colour,
    };
  });
  details.off.forEach((index, place) => {
    Object.assign(regions[index], { sum: details.sums[place], remainder: details.remainders[place] });
  });
  const gravestFirst = [...regions].sort((a, b) => a.state - b.state);
  const tally = new Map();
  for (const { key, colour } of gravestFirst) {
    tally.set(key, { colour, count: (tally.get(key)?.count ?? 0) + 1 });
  }
  return { position, label, regions, gravestFirst, tally, maps: details.maps };
}

function describeOutline(outline) {
  const region = sheet.regions[sheet.label.outlineRegions[outline]];
  if (!region) return `Region ${sheet.label.outlineCodes[outline]}: not in this set`;
  const sum = region.sum && region.sum !== 1 ? `, sum ${region.sum}` : "";
  return `Region ${region.code}: ${region.key}${sum}`;
}

function swatch(colour, properties, ...children) {
  const made = element("span", properties, ...children);
  made.style.background = colour;
  return made;
}

function regionRow(region) {
  const draw = () => {
    const sum = region.state === MISSING ? "" : region.sum === 1 ? "1" : region.sum.toFixed(6);
    const title = region.remainder ? `The file records a remainder of ${region.remainder}` : "";
    const onclick = () => {
      const outline = sheet.label.outlineRegions.indexOf(region.index);
      if (outline >= 0) map.goTo(outline);
    };
    return element(
      "tr",
      { onclick },
      element("td", {}, region.code),
      element("td", {}, region.name),
      element("td", { className: "number", title }, sum),
      element("td", {}, region.from),
    );
  };
  const keys = [region.code, region.state, region.sum, region.from];
  return { keys, text: `${region.code} ${region.name} ${region.from}`, draw };
}

function drawMap() {
  const isOffered = (view) => (view === "regions" ? sheet.label.outlines.length : sheet.maps[view]);
  const view = isOffered(chosenView) ? chosenView : "fraction";
  for (const button of byId("views").children) {
    button.hidden = !isOffered(button.dataset.view);
    button.setAttribute("aria-pressed", button.dataset.view === view);
  }
  const layer = sheet.maps[view];
  const colourOf = (outline) => sheet.regions[sheet.label.outlineRegions[outline]]?.colour ?? "";
  map.draw(sheet.label, layer, colourOf);
  const unplaced = layer?.unplaced ? `. Not drawn: ${grouped(layer.unplaced)} with no shape` : "";
  byId("caption").textContent = layer ? layer.caption + unplaced : "The status of each region";
  byId("legend").className = layer ? "steps" : "keys";
  byId("legend").replaceChildren(
    ...(layer
      ? layer.colours.map((colour, step) => swatch(colour, {}, element("span", {}, layer.breaks[step] ?? "")))
      : [...sheet.tally].map(([key, { colour }]) => element("span", {}, swatch(colour, { className: "key" }), key))),
  );
}

function show(position) {
  sheet = readSheet(position);
  const facts = byId(`facts-${position}`);
  byId("sheet-title").textContent = facts.dataset.title;
  byId("facts").replaceChildren(facts.content.cloneNode(true));
  overviewRows.forEach((row, index) => (row.ariaCurrent = index === position ? "true" : null));
  byId("tally").replaceChildren(
    ...[...sheet.tally].map(([key, { colour, count }]) =>
      element("li", {}, element("b", {}, grouped(count)), swatch(colour, { className: "key" }), key),
    ),
  );
  regionTable.fill(sheet.gravestFirst.map(regionRow));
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
