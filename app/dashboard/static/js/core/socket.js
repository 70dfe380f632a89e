// A WebSocket that comes back by itself, also from a connection that has gone silent.

import { onAbort } from "./dom.js";
import { ensureSession, session } from "./session.js";
import { onTick } from "./ticks.js";

const RETRY_MS = 1000;
const SILENT_MS = 6000; // Each socket speaks at least every 2 s.
const CONNECT_AGAIN = 1012;

export function follow(url, signal, onMessage) {
  let [socket, next] = [null, null];

  const after = (ms, work) => (next = { at: performance.now() + ms, work });

  function drop() {
    next = null;
    if (!socket) return;
    const old = Object.assign(socket, { onmessage: null, onclose: null });
    if (old.readyState === WebSocket.CONNECTING && signal.aborted) old.onopen = () => old.close();
    else old.close();
    socket = null;
  }

  function retry() {
    drop();
    after(RETRY_MS, () => ensureSession().then(connect, retry));
  }

  function connect() {
    if (signal.aborted) return;
    drop();
    const address = new URL(url, location.href);
    address.protocol = address.protocol.replace("http", "ws");
    socket = new WebSocket(address);
    socket.onclose = ({ code }) => (code === CONNECT_AGAIN ? connect() : retry());
    socket.onmessage = ({ data }) => {
      after(SILENT_MS, retry);
      onMessage(JSON.parse(data));
    };
    after(SILENT_MS, retry);
  }

  onTick(signal, () => {
    if (!next || performance.now() < next.at) return;
    const { work } = next;
    next = null;
    work();
  });
  session.addEventListener("end", retry, { signal });
  connect();
  onAbort(signal, drop);
}
