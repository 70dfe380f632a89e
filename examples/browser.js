// Paste into the console of a tab that shows the service: pages of other origins are refused.
const base = `${location.origin.replace("http", "ws")}/v1`;

new WebSocket(`${base}/events?bed=browser`).onmessage = ({ data }) => {
  const event = JSON.parse(data);
  for (const alert of event.alerts ?? (event.alert ? [event.alert] : [])) console.log(alert.kind);
};

const socket = new WebSocket(`${base}/beds/browser/ingest`);
const send = (message) => socket.send(JSON.stringify(message));
socket.onopen = () => send({ stream: "eeg", rate_hz: 256, channels: [{ label: "Cz", unit: "uV" }] });
socket.onmessage = ({ data }) => {
  const message = JSON.parse(data);
  if (message.type !== "ready") return console.log(message);
  const samples = Array.from({ length: 2560 }, () => [50 * (Math.random() - 0.5)]);
  send({ time: Date.now() / 1000 - 10, samples });
  send({ type: "end" });
};
