// The mouse on the main plot, as in Skyline: drag to zoom, Ctrl-drag to pan, wheel to zoom.
"use strict";

/**
 * Points are `{px, py, x, y}`. The view has `draw()`, `click(point)` and `readout(point)`, and may have
 * `grab(point, target)`, which takes over a drag by returning `{move(point), drop(point), cancel()}`.
 */
function attachGestures(surface, chart, view) {
  let drag = null;

  function pointOf(event) {
    const box = surface.getBoundingClientRect();
    const [px, py] = [event.clientX - box.left, event.clientY - box.top];
    return { px, py, x: clamp(chart.xAt(px), ...chart.x), y: clamp(chart.yAt(py), ...chart.y) };
  }

  function panning(last) {
    const move = (point) => {
      chart.pan("x", (last.px - point.px) / (chart.right - chart.left));
      last = point;
      view.draw();
    };
    return { move, drop: move };
  }

  function zooming(from) {
    const sides = (to, axis) => [Math.min(from[axis], to[axis]), Math.max(from[axis], to[axis])];
    return {
      move(to) {
        view.draw();
        chart.band(...sides(to, "x"), "#8894a355");
      },
      drop(to) {
        if (Math.abs(to.px - from.px) > 6) chart.look("x", ...sides(to, "x"));
        view.draw();
      },
    };
  }

  surface.addEventListener("pointerdown", (event) => {
    if (event.button > 1 || event.target.closest("button")) return;
    event.preventDefault();
    document.activeElement.blur();
    const from = pointOf(event);
    const pans = event.button === 1 || event.ctrlKey || event.metaKey || event.shiftKey;
    drag = { from, pans, ...(pans ? panning(from) : (view.grab?.(from, event.target) ?? zooming(from))) };
    surface.setPointerCapture(event.pointerId);
    surface.classList.add("dragging");
  });

  surface.addEventListener("pointermove", (event) => {
    const point = pointOf(event);
    byId("readout").textContent = view.readout(point);
    if (!drag) return;
    drag.moved ||= Math.hypot(point.px - drag.from.px, point.py - drag.from.py) > 3;
    if (drag.moved) drag.move(point);
  });

  surface.addEventListener("pointerup", (event) => {
    const [ended, point] = [drag, pointOf(event)];
    drag = null;
    surface.classList.remove("dragging");
    if (ended?.moved) ended.drop(point);
    else if (ended && !ended.pans && point.px >= chart.left && point.py <= chart.bottom) view.click(point);
  });

  surface.addEventListener("pointercancel", () => {
    drag?.cancel?.();
    drag = null;
    surface.classList.remove("dragging");
    view.draw();
  });

  surface.addEventListener("pointerleave", () => (byId("readout").textContent = ""));

  surface.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const pixels = event.deltaMode ? 30 : 1;
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) chart.pan("x", (event.deltaX * pixels) / 800);
      else chart.zoom(Math.exp(clamp(event.deltaY * pixels, -200, 200) / 500), pointOf(event));
      view.draw();
    },
    { passive: false },
  );

  new ResizeObserver(() => surface.clientWidth && view.draw()).observe(surface);
}
