// Several ticks a second, also in a hidden tab, where the page's own timers may run once a minute.

const ticks = new EventTarget();
const tick = () => ticks.dispatchEvent(new Event("tick"));

setInterval(tick, 250);
new Worker(new URL("ticker.js", import.meta.url)).onmessage = () => document.hidden && tick();

export const onTick = (signal, work) => ticks.addEventListener("tick", work, { signal });

/** Browsers leave a tab awake while it holds a lock. Both calls need HTTPS or loopback. */
export function stayAwake() {
  navigator.locks?.request("ictal-awake", { mode: "shared" }, () => new Promise(() => {}));
  const keepScreenOn = () => navigator.wakeLock?.request().catch(() => {});
  document.addEventListener("visibilitychange", keepScreenOn);
  keepScreenOn();
}
