
// The map: an image of the cells under one path for each region, with pan and zoom.
// `describe` gives the words for the outline with a given number.
function regionMap(frame, describe) {
  const HELP = "Drag to move. Double-click, or Ctrl and the wheel, to zoom. Point to read values.";
  const CLOSEST = 200;
  const svg = byId("map");
  const [width, height] = frame.size;
  const [left, top, across, down] = frame.image;
  const [columns, rows] = frame.pixels;
  const probe = element("canvas", { width: 1, height: 1 }).getContext("2d", { willReadFrequently: true });
  const picture = new Image();
  let view = { x: width / 2, y: height / 2, zoom: 1 };
  let paths = [];
  let label = null;
  let layer = null;
  let grabbed = null;

  function look(x, y, zoom) {
    const within = (value, low, high) => Math.min(Math.max(value, low), high);
    zoom = within(zoom, 1, CLOSEST);
    const [w, h] = [width / zoom, height / zoom];
    view = { x: within(x, w / 2, width - w / 2), y: within(y, h / 2, height - h / 2), zoom };
    svg.setAttribute("viewBox", `${view.x - w / 2} ${view.y - h / 2} ${w} ${h}`);
    // Sharp cells would drop some of themselves when smaller than the screen's pixels.
    const screenPixels = (svg.getScreenCTM().a * across * devicePixelRatio) / columns;
    byId("cells").style.imageRendering = screenPixels >= 1 ? "pixelated" : "auto";
    byId("outlines").style.strokeWidth = within((16 * zoom) / Math.sqrt(paths.length + 1), 0.3, 0.55);
  }

  function pointOf(event) {
    return new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  }

  function zoomAt({ x, y }, factor) {
    factor = Math.min(factor, CLOSEST / view.zoom);
    look(x + (view.x - x) / factor, y + (view.y - y) / factor, view.zoom * factor);
  }

  function describeCell({ x, y }) {
    const column = Math.floor(((x - left) / across) * columns);
    const row = Math.floor(((y - top) / down) * rows);
    if (column < 0 || column >= columns || row < 0 || row >= rows) return [];
    const words = frame.block === 1 ? [`Column ${column + 1}, row ${rows - row}`] : [];
    if (!layer || !picture.complete) return words;
    probe.clearRect(0, 0, 1, 1);
    probe.drawImage(picture, column, row, 1, 1, 0, 0, 1, 1);
    const rgb = [...probe.getImageData(0, 0, 1, 1).data].slice(0, 3);
    const step = layer.colours.indexOf(`#${rgb.map((n) => n.toString(16).padStart(2, "0")).join("")}`);
    if (step < 0) return [...words, "nothing"];
    const [low, high] = [layer.breaks[step - 1], layer.breaks[step]];
    return [...words, low && high ? `${low} to ${high}` : low ? `${low} or more` : `under ${high}`];
  }

  svg.addEventListener("pointermove", (event) => {
    const point = pointOf(event);
    if (grabbed && event.buttons) {
      look(view.x + grabbed.x - point.x, view.y + grabbed.y - point.y, view.zoom);
      return;
    }
    const outline = paths.indexOf(event.target);
    const words = [...describeCell(point), ...(outline < 0 ? [] : [describe(outline)])];
    byId("pointer").textContent = words.join(" · ") || HELP;
  });
  svg.addEventListener("pointerdown", (event) => (grabbed = pointOf(event)));
  svg.addEventListener("pointerleave", () => {
    grabbed = null;
    byId("pointer").textContent = HELP;
  });
  svg.addEventListener("dblclick", (event) => zoomAt(pointOf(event), 2));
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomAt(pointOf(event), event.deltaY < 0 ? 1.3 : 1 / 1.3);
  }, { passive: false });
  byId("zoom-in").addEventListener("click", () => zoomAt(view, 2));
  byId("zoom-out").addEventListener("click", () => zoomAt(view, 0.5));
  byId("zoom-all").addEventListener("click", () => {
    byId("marked").removeAttribute("d");
    look(0, 0, 1);
  });

  for (const [name, value] of Object.entries({ x: left, y: top, width: across, height: down })) {
    byId("cells").setAttribute(name, value);
    if (frame.block) byId("edge").setAttribute(name, value);
  }
  byId("pointer").textContent = HELP;

  return {
    // Show a layer of cells, or with none, the regions in the colours that `colourOf` gives.
    draw(newLabel, newLayer, colourOf) {
      if (newLabel !== label) {
        label = newLabel;
        paths = label.outlines.map(() => document.createElementNS(svg.namespaceURI, "path"));
        byId("outlines").replaceChildren();
        paths.forEach((path, index) => {
          path.setAttribute("d", label.outlines[index]);
          byId("outlines").append(path);
        });
        byId("marked").removeAttribute("d");
      }
      layer = newLayer;
      byId("cells").style.display = layer ? "" : "none";
      if (layer) byId("cells").setAttribute("href", (picture.src = layer.image));
      paths.forEach((path, index) => (path.style.fill = layer ? "" : colourOf(index)));
      look(view.x, view.y, view.zoom);
    },

    goTo(outline) {
      const box = paths[outline].getBBox();
      byId("marked").setAttribute("d", label.outlines[outline]);
      const zoom = Math.min(width / box.width, height / box.height) / 4;
      look(box.x + box.width / 2, box.y + box.height / 2, zoom);
    },
  };
}
