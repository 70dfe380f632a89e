// A WebSocket that comes back by itself, also from a connection that has gone silent.

import { onAbort } from "./dom.js";
import { ensureSession } from "./session.js";

const RETRY_MS = 1000;
const SILENT_MS = 6000; // Each socket speaks at least every 2 s.

export function follow(url, signal, onMessage) {
  let socket, timer;

  function expectWord() {
    clearTimeout(timer);
    timer = setTimeout(retry, SILENT_MS);
  }

  function drop() {
    clearTimeout(timer);
    if (!socket) return;
    const old = Object.assign(socket, { onmessage: null, onclose: null });
    if (old.readyState === WebSocket.CONNECTING && signal.aborted) old.onopen = () => old.close();
    else old.close();
    socket = null;
  }

  function retry() {
    drop();
    timer = setTimeout(() => ensureSession().then(connect, retry), RETRY_MS);
  }

  function connect() {
    if (signal.aborted) return;
    const address = new URL(url, location.href);
    address.protocol = address.protocol.replace("http", "ws");
    socket = new WebSocket(address);
    socket.onclose = retry;
    socket.onmessage = ({ data }) => {
      expectWord();
      onMessage(JSON.parse(data));
    };
    expectWord();
  }

  connect();
  onAbort(signal, drop);
}
