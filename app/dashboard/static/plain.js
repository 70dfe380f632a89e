const alerts = new Map();
const byId = (id) => document.getElementById(id);
const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
const marked = (thing) => (thing.simulated ? " (simulated)" : "");

function follow(path, onMessage) {
  const socket = new WebSocket(new URL(path, location.href.replace(/^http/, "ws")));
  socket.onmessage = (event) => {
    byId("link").textContent = "";
    onMessage(JSON.parse(event.data));
  };
  socket.onclose = () => {
    byId("link").textContent = "No link to the service: what is shown may be out of date.";
    setTimeout(() => follow(path, onMessage), 1000);
  };
}

function alertItem(alert) {
  const item = element("li", `${alert.priority}: ${alert.bed ?? "service"}${marked(alert)}: ${alert.message} `);
  if (!alert.acknowledged_at) {
    const button = item.appendChild(element("button", "Acknowledge"));
    button.onclick = () => fetch(`v1/alerts/${alert.id}/acknowledge`, { method: "POST" });
  }
  return item;
}

follow("v1/events", (event) => {
  if (event.type === "heartbeat") return;
  if (event.type === "snapshot") alerts.clear();
  for (const alert of event.alerts ?? [event.alert]) {
    if (alert.state === "closed") alerts.delete(alert.id);
    else alerts.set(alert.id, alert);
  }
  byId("alerts").replaceChildren(...[...alerts.values()].map(alertItem));
});

follow("v1/live?backlog_s=0", ({ beds }) => {
  const items = beds.map((bed) => element("li", `${bed.bed}${marked(bed)}: ${bed.state}`));
  byId("beds").replaceChildren(...(items.length ? items : [element("li", "No stream has connected yet.")]));
});
