// Builds elements. Text only ever becomes a text node, so no user's words can become markup.

const SVG = "http://www.w3.org/2000/svg";

function build(element, classes, [first, ...rest]) {
  const hasProps = first?.constructor === Object;
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(hasProps ? first : {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null)
      element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, hasProps ? rest : [first, ...rest]);
}

/** `h("a.button.quiet", { href }, "Open")`. The attributes may be left out. */
export function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag), classes, content);
}

export function svg(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS(SVG, tag), classes, content);
}

/** Replaces the children. Arrays are flattened, and null, false and "" are skipped. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** These two leave an unchanged element alone, which spares the layout and screen readers. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setData(element, values) {
  for (const [name, value] of Object.entries(values)) {
    if (element.dataset[name] !== String(value ?? "")) element.dataset[name] = value ?? "";
  }
}

/** Children that outlive an update, so that focus and a click in progress survive it. */
export class KeyedList {
  /** `create(item)` gives `{ element, update(item), dispose() }`; the last is optional. */
  constructor(element, keyOf, create) {
    Object.assign(this, { element, keyOf, create, parts: new Map() });
  }

  show(items) {
    const wanted = new Set(items.map(this.keyOf));
    for (const [key, part] of this.parts) {
      if (wanted.has(key)) continue;
      part.element.remove();
      part.dispose?.();
      this.parts.delete(key);
    }
    const focused = document.activeElement;
    items.forEach((item, at) => {
      const key = this.keyOf(item);
      if (!this.parts.has(key)) this.parts.set(key, this.create(item));
      const { element, update } = this.parts.get(key);
      update(item);
      const there = this.element.children[at] ?? null;
      if (there !== element) this.element.insertBefore(element, there);
    });
    if (focused !== document.activeElement && focused?.isConnected)
      focused.focus({ preventScroll: true });
  }
}

/** Calls `paint` before each frame of the screen, until `signal` aborts. */
export function animate(signal, paint) {
  const frame = () => {
    if (signal.aborted) return;
    requestAnimationFrame(frame);
    paint();
  };
  requestAnimationFrame(frame);
}

export function every(signal, seconds, work) {
  const timer = setInterval(work, seconds * 1000);
  onAbort(signal, () => clearInterval(timer));
}

export function onAbort(signal, work) {
  if (signal.aborted) work();
  else signal.addEventListener("abort", work, { once: true });
}

/**
 * Gives a function that ends the signal it gave last, and gives a new one. All end with `parent`.
 */
export function renewable(parent) {
  let current;
  if (parent) onAbort(parent, () => current?.abort());
  return () => {
    current?.abort();
    current = new AbortController();
    if (parent?.aborted) current.abort();
    return current.signal;
  };
}

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
