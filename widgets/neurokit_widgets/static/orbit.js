// A picture that the kernel draws. Gestures add up while a request is in flight, so none ever queues.
const REST_MS = 70; // a pause this long asks for the sharp picture
const GIVE_UP_MS = 20000; // a reply that takes longer than this was lost

function render({ model, el }) {
  const canvas = document.createElement("canvas");
  canvas.className = "nk-orbit";
  canvas.title = "Drag to orbit; shift-drag or right-drag to pan; scroll to zoom; click to pick a cell";
  Object.assign(canvas.style, { width: "100%", display: "block", cursor: "grab", touchAction: "none" });
  el.style.minWidth = "0";
  el.append(canvas);

  const still = () => ({ turn: [0, 0], pan: [0, 0], wheel: 0 });
  let gesture = still(), moved = false, blurred = false, resting = true, pick = null;
  let sentAt = 0, restTimer, press = null, latest = 0;

  function flush() {
    if (sentAt && performance.now() - sentAt < GIVE_UP_MS) return;
    if (!moved && !pick && !(blurred && resting)) return;
    model.send({ ...gesture, pick, rest: resting });
    [gesture, moved, pick, blurred, sentAt] = [still(), false, null, !resting, performance.now()];
  }

  function move() {
    [moved, resting, canvas.dataset.settled] = [true, false, "false"];
    clearTimeout(restTimer);
    restTimer = setTimeout(rest, REST_MS);
    flush();
  }

  function rest() {
    clearTimeout(restTimer);
    resting = true;
    flush();
  }

  let painting = Promise.resolve();
  async function paint() {
    const bytes = model.get("jpeg"), turn = ++latest;
    if (!bytes?.byteLength) return;
    const picture = await createImageBitmap(new Blob([bytes], { type: "image/jpeg" }));
    if (turn === latest) {
      const [width, height] = model.get("size");
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      canvas.getContext("2d").drawImage(picture, 0, 0, width, height);
      canvas.dataset.frames = turn;
    }
    picture.close();
  }
  const repaint = () => (painting = paint());

  async function answered() {
    sentAt = 0;
    flush();
    await painting;
    if (!sentAt && !moved && !blurred) canvas.dataset.settled = "true";
  }

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    press = { x: event.clientX, y: event.clientY, travel: 0, pans: event.shiftKey || event.button > 0 };
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!press) return;
    const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
    if (press.travel + Math.hypot(dx, dy) < 4) return; // still a click
    Object.assign(press, { x: event.clientX, y: event.clientY, travel: Infinity });
    const sum = press.pans ? gesture.pan : gesture.turn;
    sum[0] += dx / canvas.clientHeight;
    sum[1] += dy / canvas.clientHeight;
    move();
  });
  canvas.addEventListener("pointerup", (event) => {
    if (press && !press.travel && !press.pans) {
      pick = [event.offsetX / canvas.clientWidth, event.offsetY / canvas.clientHeight];
    }
    press = null;
    rest();
  });
  canvas.addEventListener("pointercancel", () => (press = null));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    gesture.wheel += event.deltaY * (event.deltaMode ? 30 : 1);
    move();
  }, { passive: false });
  canvas.addEventListener("contextmenu", (event) => {
    event.preventDefault();
    event.stopPropagation();
  });

  model.on("change:jpeg", repaint);
  model.on("msg:custom", answered);
  repaint();
  return () => {
    clearTimeout(restTimer);
    model.off("change:jpeg", repaint);
    model.off("msg:custom", answered);
  };
}

export default { render };
