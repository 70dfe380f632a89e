// Which view the address names. A view is `(signal) => { element, open(argument) }`: it stays while
// only its argument changes, and `signal` aborts when it is left.

import { fill, renewable } from "../core/dom.js";
import { bindKeys } from "../core/keys.js";
import { session } from "../core/session.js";
import { apiView } from "../views/api.js";
import { auditView } from "../views/audit.js";
import { bedView } from "../views/bed.js";
import { readView } from "../views/read.js";
import { reportView } from "../views/report.js";
import { reviewView } from "../views/review.js";
import { setupView } from "../views/setup.js";
import { staysView } from "../views/stays.js";
import { trendsView } from "../views/trends.js";
import { uploadView } from "../views/upload.js";
import { wardView } from "../views/ward.js";

const VIEWS = new Map([
  ["bed", [bedView, "#/"]],
  ["trends", [trendsView, "#/"]],
  ["review", [reviewView, "#/review"]],
  ["read", [readView, "#/stays"]],
  ["report", [reportView, "#/stays"]],
  ["upload", [uploadView, "#/upload"]],
  ["setup", [setupView, "#/setup"]],
  ["stays", [staysView, "#/stays"]],
  ["audit", [auditView, "#/audit"]],
  ["api", [apiView]],
]);

function decoded(text = "") {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export function startRouter() {
  const [main, links] = [
    document.getElementById("view"),
    [...document.querySelectorAll(".top nav a")],
  ];
  const nextSignal = renewable();
  let current = {};

  function route() {
    if (!session.name || session.locked) return;
    const [, name, argument] = location.hash.split("/");
    const [make, section] = VIEWS.get(name) ?? [wardView, "#/"];
    if (current.make !== make) {
      current = { make, view: make(nextSignal()) };
      fill(main, current.view.element).focus({ preventScroll: true });
      main.scrollTop = 0;
    }
    current.hash = location.hash;
    current.view.open?.(decoded(argument));
    for (const link of links) link.ariaCurrent = link.hash === section ? "page" : null;
  }

  bindKeys(null, [
    {
      keys: ["1", "2", "3", "4", "5"],
      help: "Ward, review, upload, set-up, stays",
      run: (key) => links[key - 1].click(),
    },
  ]);
  addEventListener("hashchange", route);
  session.addEventListener("change", () => current.hash === location.hash || route());
  session.addEventListener("end", () => {
    nextSignal();
    current = {};
    for (const id of ["view", "toast", "announcer"]) fill(document.getElementById(id));
  });
  route();
}
