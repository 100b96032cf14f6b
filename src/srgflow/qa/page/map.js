
// The map: an image of the cells under one path for each region, with pan and zoom.
// `describe(cell, outline)` gives what to show at the pointer, and `choose(outline)` takes a click.
function regionMap(frame, describe, choose) {
  const CLOSEST = 200;
  const DRAG_PIXELS = 4;
  const svg = byId("map");
  const tip = byId("pointer");
  const [width, height] = frame.size;
  const [left, top, across, down] = frame.image;
  // One pixel of the image can hold several of a grid's cells.
  const [columns, rows] = frame.pixels.map((count) => count * (frame.block || 1));
  let view = { x: width / 2, y: height / 2, zoom: 1 };
  let paths = [];
  let label = null;
  let grabbed = null;
  let cover = null;
  let resting = null;

  function place(id, box) {
    for (const [name, value] of Object.entries(box)) byId(id).setAttribute(name, value);
  }

  function look(x, y, zoom) {
    const within = (value, low, high) => Math.min(Math.max(value, low), high);
    zoom = within(zoom, 1, CLOSEST);
    const [w, h] = [width / zoom, height / zoom];
    view = { x: within(x, w / 2, width - w / 2), y: within(y, h / 2, height - h / 2), zoom };
    svg.setAttribute("viewBox", `${view.x - w / 2} ${view.y - h / 2} ${w} ${h}`);
    // Sharp cells would drop some of themselves when smaller than the screen's pixels.
    const screenPixels = (svg.getScreenCTM().a * across * devicePixelRatio) / frame.pixels[0];
    byId("cells").style.imageRendering = screenPixels >= 1 ? "pixelated" : "auto";
    byId("outlines").style.strokeWidth = within((12 * zoom) / Math.sqrt(paths.length + 1), 0.22, 0.55);
  }

  function pointOf(event) {
    return new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  }

  function zoomAt({ x, y }, factor) {
    factor = Math.min(factor, CLOSEST / view.zoom);
    look(x + (view.x - x) / factor, y + (view.y - y) / factor, view.zoom * factor);
  }

  // The place, name and box of the cell at a point, or null.
  function cellAt({ x, y }) {
    const column = Math.floor(((x - left) / across) * columns);
    const fromTop = Math.floor(((y - top) / down) * rows);
    if (column < 0 || column >= columns || fromTop < 0 || fromTop >= rows) return null;
    const [ncols, nrows] = frame.grid ?? [];
    const named = (cell) => `Column ${(cell % ncols) + 1}, row ${Math.floor(cell / ncols) + 1}`;
    if (frame.polygons) {
      const polygon = cover ? cover[fromTop * columns + column] - 1 : -1;
      const id = frame.polygons[polygon];
      return polygon < 0 ? null : { place: polygon, name: frame.grid ? named(Number(id)) : `Polygon ${id}` };
    }
    const row = rows - 1 - fromTop;
    if (column >= ncols || row >= nrows) return null;
    const [w, h] = [across / columns, down / rows];
    const box = { x: left + column * w, y: top + fromTop * h, width: w, height: h };
    return { place: row * ncols + column, name: named(row * ncols + column), box };
  }

  function point(event) {
    resting = event;
    const cell = event && cellAt(pointOf(event));
    const content = event ? describe(cell, paths.indexOf(event.target)) : [];
    place("pointed", cell?.box ?? { width: 0 });
    tip.replaceChildren(...content);
    tip.hidden = !content.length;
    if (tip.hidden) return;
    const beside = (at, size, room) => `${Math.max(0, at + 16 + size > room ? at - 16 - size : at + 16)}px`;
    tip.style.left = beside(event.clientX, tip.offsetWidth, innerWidth);
    tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
  }

  svg.addEventListener("pointermove", (event) => {
    if (!grabbed || !event.buttons) return point(event);
    grabbed.isDragged ||= Math.hypot(event.clientX - grabbed.clientX, event.clientY - grabbed.clientY) > DRAG_PIXELS;
    const now = pointOf(event);
    look(view.x + grabbed.at.x - now.x, view.y + grabbed.at.y - now.y, view.zoom);
    point(null);
  });
  svg.addEventListener("pointerdown", (event) => {
    grabbed = { at: pointOf(event), clientX: event.clientX, clientY: event.clientY };
  });
  svg.addEventListener("click", (event) => {
    if (grabbed?.isDragged) return;
    point(event);
    if (paths.includes(event.target)) choose(paths.indexOf(event.target));
  });
  svg.addEventListener("pointerleave", () => {
    grabbed = null;
    point(null);
  });
  svg.addEventListener("dblclick", (event) => zoomAt(pointOf(event), 2));
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomAt(pointOf(event), event.deltaY < 0 ? 1.3 : 1 / 1.3);
  }, { passive: false });
  byId("zoom-in").addEventListener("click", () => zoomAt(view, 2));
  byId("zoom-out").addEventListener("click", () => zoomAt(view, 0.5));
  byId("zoom-all").addEventListener("click", () => look(0, 0, 1));

  for (const id of frame.block ? ["cells", "edge"] : ["cells"]) place(id, { x: left, y: top, width: across, height: down });
  if (frame.cover) {
    unpack(frame.cover).then((polygons) => {
      cover = polygons;
      point(resting);
    });
  }

  return {
    // Show an image of the cells, or with none, the regions in the colours that `colourOf` gives.
    draw(newLabel, image, colourOf) {
      if (newLabel !== label) {
        label = newLabel;
        paths = label.outlines.map(() => document.createElementNS(svg.namespaceURI, "path"));
        byId("outlines").replaceChildren();
        paths.forEach((path, index) => {
          path.setAttribute("d", label.outlines[index]);
          byId("outlines").append(path);
        });
      }
      byId("cells").style.display = image ? "" : "none";
      if (image) byId("cells").setAttribute("href", image);
      paths.forEach((path, index) => (path.style.fill = image ? "" : colourOf(index)));
      look(view.x, view.y, view.zoom);
    },

    mark: (outline) => byId("marked").setAttribute("d", label.outlines[outline] ?? ""),
    refresh: () => point(resting),

    goTo(outline) {
      const box = paths[outline].getBBox();
      const zoom = Math.min(width / box.width, height / box.height) / 3;
      look(box.x + box.width / 2, box.y + box.height / 2, zoom);
    },
  };
}
