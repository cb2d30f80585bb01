// A frame beside the mean frame, both under the cells' outlines. A click, or an arrow key, selects a cell.
const SVG = "http://www.w3.org/2000/svg";
const STYLE = `
.nk-cells { display: flex; gap: 6px; outline: none; min-width: 0; }
.nk-cells figure { flex: 1 1 0; min-width: 0; margin: 0; }
.nk-cells figcaption { font-size: 12px; color: var(--jp-ui-font-color1); text-align: center; }
.nk-cells svg { display: block; width: 100%; max-height: 340px; }
.nk-cells image { image-rendering: pixelated; }
.nk-cells polygon { fill: transparent; stroke-width: 1.3; vector-effect: non-scaling-stroke; cursor: pointer; }
.nk-cells polygon:hover { stroke-width: 2.5; }
.nk-cells .accepted { stroke: #e69f00; }
.nk-cells .rejected { stroke: #cc79a7; stroke-dasharray: 2 3; }
.nk-cells .reference { stroke: #56b4e9; stroke-dasharray: 5 3; pointer-events: none; }
.nk-cells .selected { stroke-width: 3; fill: #ffffff30; }`;

function node(name, attributes = {}) {
  const made = document.createElementNS(SVG, name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

function render({ model, el }) {
  el.append(Object.assign(document.createElement("style"), { textContent: STYLE }));
  const root = Object.assign(document.createElement("div"), { className: "nk-cells", tabIndex: 0 });
  root.dataset.lmSuppressShortcuts = "true";
  el.append(root);
  const panes = ["frame", "mean"].map((name) => {
    const [figure, caption] = ["figure", "figcaption"].map((tag) => document.createElement(tag));
    const [svg, image, outlines] = ["svg", "image", "g"].map((tag) => node(tag));
    svg.append(image, outlines);
    figure.append(svg, caption);
    root.append(figure);
    return { name, svg, image, outlines, caption };
  });

  function select(cell) {
    model.set("selected", cell);
    model.save_changes();
  }

  function drawPicture({ name, svg, image, caption }) {
    const { png, rows, columns, title } = model.get(name);
    if (!png) return;
    svg.setAttribute("viewBox", `0 0 ${columns} ${rows}`);
    for (const [key, value] of Object.entries({ width: columns, height: rows, href: png })) image.setAttribute(key, value);
    caption.textContent = title;
  }

  function drawOutlines() {
    for (const { name, outlines } of panes) {
      const wanted = model.get("outlines").filter(({ cell }) => name === "mean" || cell === model.get("selected"));
      outlines.replaceChildren(
        ...wanted.map(({ cell, kind, points }) => {
          const polygon = node("polygon", { points, class: kind + (cell === model.get("selected") ? " selected" : "") });
          if (cell !== null) polygon.dataset.cell = cell;
          return polygon;
        }),
      );
    }
  }

  root.addEventListener("click", ({ target }) => target.dataset?.cell && select(Number(target.dataset.cell)));
  root.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const cells = model.get("outlines").map(({ cell }) => cell).filter((cell) => cell !== null).sort((a, b) => a - b);
    if (!step || !cells.length) return;
    event.preventDefault();
    select(cells.at((cells.indexOf(model.get("selected")) + step) % cells.length));
  });
  for (const pane of panes) {
    model.on(`change:${pane.name}`, () => drawPicture(pane));
    drawPicture(pane);
  }
  model.on("change:outlines", drawOutlines);
  model.on("change:selected", drawOutlines);
  drawOutlines();
}

export default { render };
