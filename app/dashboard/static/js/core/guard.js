// A command that has just appeared, moved or changed its meaning takes no click, since the click
// was aimed at what stood there before. A button whose meaning can change states it as
// `data-meaning`.

export const SETTLE_MS = 700; // Longer than a double click, and shorter than reading a line.
const MOVED_PX = 12;
const COMMANDS = "button.acts, button.pause, .acts button, .forms button";

const known = new WeakMap();
let due = false;

/** Where the layout puts it. Scrolling is the user's own doing, and does not count. */
function placeOf(element) {
  let [x, y] = [0, 0];
  for (let one = element; one; one = one.offsetParent) {
    [x, y] = [x + one.offsetLeft, y + one.offsetTop];
  }
  return { x, y, meaning: element.offsetParent && (element.dataset.meaning ?? "") };
}

function check(button) {
  const [before, now] = [known.get(button), placeOf(button)];
  const near = before && Math.hypot(now.x - before.x, now.y - before.y) < MOVED_PX;
  if (near && now.meaning === before.meaning) return void Object.assign(before, now);
  clearTimeout(before?.timer);
  button.ariaDisabled = "true";
  known.set(button, { ...now, timer: setTimeout(() => (button.ariaDisabled = null), SETTLE_MS) });
}

function checkAll() {
  if (due) return;
  due = true;
  requestAnimationFrame(() => {
    due = false;
    document.querySelectorAll(COMMANDS).forEach(check);
  });
}

function onClick(event) {
  const button = event.target.closest("button");
  if (!button || !event.detail) return; // A key acts on the focus, which does not slide.
  if (button.matches(COMMANDS)) check(button);
  if (button.ariaDisabled) {
    event.preventDefault();
    event.stopImmediatePropagation();
  }
  if (!button.closest("dialog")) button.blur(); // Or the next Space would press it again.
}

export function guardCommands() {
  const changes = { subtree: true, childList: true, attributeFilter: ["hidden", "data-meaning"] };
  new MutationObserver(checkAll).observe(document.body, changes);
  addEventListener("resize", checkAll);
  addEventListener("click", onClick, { capture: true });
}
