// Three slices through a map and its background, in millimetres, with the left of the brain on the left.
const PLANES = [[1, 2, 0], [0, 2, 1], [0, 1, 2]]; // the axes across, up, and through each slice
const SIDES = [["P", "A"], ["L", "R"], ["L", "R"]];
const PIXELS = 240; // along the longest side of the field of view

function bytes(view) {
  return view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength);
}

function sampler({ data, shape: [nx, ny, nz], to_voxel: m }, smooth) {
  const values = new Float32Array(bytes(data));
  const at = (i, j, k) => (i >= 0 && j >= 0 && k >= 0 && i < nx && j < ny && k < nz ? values[(i * ny + j) * nz + k] : NaN);
  return ([x, y, z]) => {
    const i = m[0] * x + m[1] * y + m[2] * z + m[3];
    const j = m[4] * x + m[5] * y + m[6] * z + m[7];
    const k = m[8] * x + m[9] * y + m[10] * z + m[11];
    if (!smooth) return at(Math.round(i), Math.round(j), Math.round(k));
    const a = Math.floor(i), b = Math.floor(j), c = Math.floor(k);
    let sum = 0;
    for (let corner = 0; corner < 8; corner++) {
      const u = a + (corner & 1), v = b + ((corner >> 1) & 1), w = c + (corner >> 2);
      sum += (at(u, v, w) || 0) * (1 - Math.abs(i - u)) * (1 - Math.abs(j - v)) * (1 - Math.abs(k - w));
    }
    return sum;
  };
}

function element(parent, tag, style) {
  const made = parent.appendChild(document.createElement(tag));
  made.style.cssText = style;
  return made;
}

function render({ model, el }) {
  el.classList.add("nk-brain");
  const row = element(el, "div", "display:flex;align-items:center;justify-content:center;gap:4px;background:#000;padding:4px");
  const canvases = PLANES.map(() => element(row, "canvas", "min-width:0;max-height:300px;cursor:crosshair;touch-action:none"));
  const footer = element(el, "div", "display:flex;gap:6px;align-items:center;background:#000;color:#ddd;padding:2px 8px 6px;font-size:12px");
  const readout = element(footer, "span", "flex:1");
  const low = element(footer, "span", "");
  const bar = element(footer, "canvas", "width:140px;height:10px");
  const high = element(footer, "span", "");
  readout.className = "nk-readout";
  let over, under, colours, frame;

  function drawPlane(canvas, plane) {
    const [across, up, through] = PLANES[plane];
    const { box: [from, to], limit } = model.get("over");
    const position = model.get("position");
    const step = Math.max(...to.map((end, axis) => end - from[axis])) / PIXELS;
    const width = (canvas.width = Math.ceil((to[across] - from[across]) / step));
    const height = (canvas.height = Math.ceil((to[up] - from[up]) / step));
    canvas.style.flex = `${width} 1 0`;
    const context = canvas.getContext("2d"), image = context.createImageData(width, height), point = [];
    point[through] = position[through];
    for (let y = 0, out = 0; y < height; y++) {
      point[up] = to[up] - (y + 0.5) * step;
      for (let x = 0; x < width; x++, out += 4) {
        point[across] = from[across] + (x + 0.5) * step;
        const value = over(point), shade = 4 * Math.round(127.5 * (1 + Math.max(-1, Math.min(1, value / limit))));
        const grey = Number.isNaN(value) ? 215 * under(point) : 0;
        for (let channel = 0; channel < 3; channel++) {
          image.data[out + channel] = Number.isNaN(value) ? grey : colours[shade + channel];
        }
        image.data[out + 3] = 255;
      }
    }
    context.putImageData(image, 0, 0);
    context.fillStyle = "#56b4e9aa";
    context.fillRect(Math.floor((position[across] - from[across]) / step), 0, 1, height);
    context.fillRect(0, Math.floor((to[up] - position[up]) / step), width, 1);
    context.fillStyle = "#ddd";
    context.fillText(SIDES[plane][0], 2, 10);
    context.fillText(SIDES[plane][1], width - 10, 10);
  }

  function draw() {
    const { limit, unit, simulated } = model.get("over"), position = model.get("position"), value = over(position);
    canvases.forEach(drawPlane);
    const place = position.map((mm, axis) => `${"xyz"[axis]} = ${Math.round(mm)}`).join(", ");
    const shown = Number.isNaN(value) ? "" : `: ${value.toPrecision(3)}`;
    readout.textContent = `${simulated ? "Simulated data. " : ""}${place} mm${shown}`;
    low.textContent = `${unit}  −${+limit.toPrecision(2)}`;
    high.textContent = +limit.toPrecision(2);
  }

  function redraw() {
    cancelAnimationFrame(frame);
    if (over) frame = requestAnimationFrame(draw);
  }

  function load() {
    if (!model.get("over").data || !model.get("under").data) return;
    over = sampler(model.get("over"), false);
    under = sampler(model.get("under"), true);
    colours = new Uint8ClampedArray(bytes(model.get("over").colours));
    [bar.width, bar.height] = [256, 1];
    bar.getContext("2d").putImageData(new ImageData(colours, 256, 1), 0, 0);
    redraw();
  }

  canvases.forEach((canvas, plane) => {
    const move = (event) => {
      if (!(event.buttons & 1) || !over) return;
      const [across, up] = PLANES[plane], [from, to] = model.get("over").box, area = canvas.getBoundingClientRect();
      const share = (value) => Math.max(0.001, Math.min(0.999, value));
      const position = [...model.get("position")];
      position[across] = from[across] + share((event.clientX - area.left) / area.width) * (to[across] - from[across]);
      position[up] = to[up] - share((event.clientY - area.top) / area.height) * (to[up] - from[up]);
      model.set("position", position);
    };
    canvas.onpointerdown = (event) => (canvas.setPointerCapture(event.pointerId), move(event));
    canvas.onpointermove = move;
    canvas.onpointerup = () => model.save_changes();
  });
  model.on("change:over", load);
  model.on("change:under", load);
  model.on("change:position", redraw);
  load();
  return () => cancelAnimationFrame(frame);
}

export default { render };
