// Lanes that share one time axis. The paper is painted a little too wide and then slid, so that
// scrolling costs one painting a second rather than one a frame.

import { h, onAbort } from "../core/dom.js";

const LANE_GAP = 6;

/**
 * A lane is `{ height }` or `{ weight }`, with `paint(pen)` and optionally `legend(pen)`.
 * A pen has `ctx`, `color(name)`, the lane's `top`, `height` and `bottom`, the `width`, and for
 * the paper also `start`, `end`, `pxPerS`, `x(time)` and `knownUntil`.
 */
export class Chart {
  #legend = h("canvas.chart-legend");
  #paper = h("canvas");
  #window = h("div.chart-window", this.#paper);
  #colors = new Map();
  #lanes = [];
  #size = null;
  #origin = null;
  #shift = null;
  #legendIsStale = true;
  #knownUntil = Infinity;
  end = 0;
  spanS = 10;

  /** `over(pen)` paints across all lanes. `slackS` is how far it slides between paintings. */
  constructor({ signal, label, slackS = 0, over }) {
    Object.assign(this, { slackS, over });
    this.element = h("div.chart", { role: "img", "aria-label": label }, this.#legend, this.#window);
    const observer = new ResizeObserver(() => this.#measure());
    observer.observe(this.#window);
    onAbort(signal, () => observer.disconnect());
    addEventListener("themechange", () => this.#measure(), { signal });
  }

  /** Takes effect at the next `moveTo`. */
  show(lanes, spanS = this.spanS) {
    [this.#lanes, this.spanS, this.#legendIsStale, this.#origin] = [lanes, spanS, true, null];
    return this;
  }

  /** Puts `end` at the right edge. Past `knownUntil`, missing data is late rather than a gap. */
  moveTo(end, knownUntil = Infinity) {
    if (knownUntil !== this.#knownUntil) this.#origin = null;
    [this.end, this.#knownUntil] = [end, knownUntil];
    if (!this.#size?.width) return;
    const [start, dotsPerS] = [
      end - this.spanS,
      (this.#size.width / this.spanS) * devicePixelRatio,
    ];
    if (this.#origin === null || start < this.#origin || start > this.#origin + this.slackS) {
      // On a whole dot, or it would shimmer.
      this.#origin = Math.floor(start * dotsPerS) / dotsPerS;
      this.#paint();
    }
    const shift = Math.floor((start - this.#origin) * dotsPerS) / devicePixelRatio;
    if (shift !== this.#shift) this.#paper.style.transform = `translateX(${-shift}px)`;
    this.#shift = shift;
  }

  /** For a change of what `over` paints. */
  repaint() {
    this.#origin = null;
    this.moveTo(this.end, this.#knownUntil);
  }

  /** Calls `listener(time, secondsPerPixel)` for a pointer event on the paper. */
  onPointer(type, listener) {
    this.#window.addEventListener(type, (event) => {
      const { left, width } = this.#window.getBoundingClientRect();
      listener(
        this.end - this.spanS * (1 - (event.clientX - left) / width),
        this.spanS / width,
        event,
      );
    });
  }

  #measure() {
    const { clientWidth: width, clientHeight: height, offsetLeft: gutter } = this.#window;
    this.#size = { width, height, gutter };
    this.#colors.clear();
    this.show(this.#lanes).moveTo(this.end, this.#knownUntil);
  }

  #color = (name) => {
    if (!this.#colors.has(name))
      this.#colors.set(name, getComputedStyle(this.element).getPropertyValue(`--${name}`));
    return this.#colors.get(name);
  };

  #paint() {
    const { width, height, gutter } = this.#size;
    const [start, pxPerS, color] = [this.#origin, width / this.spanS, this.#color];
    const wide = Math.ceil(width + this.slackS * pxPerS) + 1;
    const paper = {
      ctx: prepare(this.#paper, wide, height, color),
      width: wide,
      end: start + wide / pxPerS,
      x: (time) => (time - start) * pxPerS,
      knownUntil: this.#knownUntil,
      ...{ color, start, pxPerS },
    };
    const legend = this.#legendIsStale &&
      gutter && { ctx: prepare(this.#legend, gutter, height, color), width: gutter };
    const total = (key) => this.#lanes.reduce((sum, lane) => sum + (lane[key] ?? 0), 0);
    const free = height - total("height") - LANE_GAP * (this.#lanes.length - 1);
    let top = 0;
    for (const lane of this.#lanes) {
      const tall = lane.height ?? Math.max(0, Math.floor((free * lane.weight) / total("weight")));
      const box = { top, height: tall, bottom: top + tall };
      isolated(paper.ctx, box, wide, () => lane.paint({ ...paper, ...box }));
      if (legend)
        isolated(legend.ctx, box, gutter, () =>
          lane.legend?.({ ...legend, color, pxPerS, ...box }),
        );
      top += tall + LANE_GAP;
    }
    this.over?.({ ...paper, top: 0, height, bottom: height });
    this.#legendIsStale = false;
  }
}

function prepare(canvas, width, height, color) {
  const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down)
    Object.assign(canvas, { width: across, height: down });
  Object.assign(canvas.style, {
    width: `${across / devicePixelRatio}px`,
    height: `${down / devicePixelRatio}px`,
  });
  const ctx = canvas.getContext("2d", { alpha: false });
  ctx.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  ctx.fillStyle = color("panel");
  ctx.fillRect(0, 0, width + 1, height + 1);
  return ctx;
}

function isolated(ctx, { top, height }, width, paint) {
  ctx.save();
  ctx.beginPath();
  ctx.rect(0, top, width, height);
  ctx.clip();
  paint();
  ctx.restore();
}
