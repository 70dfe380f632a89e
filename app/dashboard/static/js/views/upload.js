// Scoring a recording: send it, follow its job, and show the result.

import { get, path, refusal, send, UNREACHABLE } from "../core/api.js";
import { fill, h, onAbort, renewable, setData } from "../core/dom.js";
import { dayAndClock, percent } from "../core/format.js";
import { word } from "../core/words.js";
import { errorNote, select, showErrorIn } from "../parts/badges.js";
import { scoreResult } from "../parts/score-result.js";

const JOBS = "v1/score/jobs";
const POLL_MS = 400;
const UNITS = [
  ["", "As in the file"],
  ["uV", "µV"],
  ["mV", "mV"],
  ["V", "V"],
  ["nV", "nV"],
];

/** `fetch` cannot tell how much has been sent. */
function post(form, signal, onProgress) {
  return new Promise((resolve, reject) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    request.upload.onprogress = ({ loaded, total }) => onProgress(loaded / total);
    request.onload = () =>
      request.status < 300
        ? resolve(request.response)
        : reject(refusal(request.status, request.response));
    request.onerror = () =>
      reject(
        new Error(`the upload broke off: the file is unreadable or too large, or ${UNREACHABLE}`),
      );
    request.onabort = () => reject(signal.reason);
    onAbort(signal, () => request.abort());
    request.open("POST", JOBS);
    request.send(form);
  });
}

function progress(name, onCancel) {
  const [bar, words] = [
    h("progress", { max: 1, "aria-label": "Progress" }),
    h("p.muted", { role: "status" }),
  ];
  return {
    element: h(
      "section.card.progress",
      h("h1", name),
      bar,
      words,
      h("div", h("button", { onclick: onCancel }, "Cancel")),
    ),
    show(doing, share) {
      bar.value = share;
      words.textContent = `${doing}: ${percent(share)}`;
    },
  };
}

export function uploadView(signal) {
  const [pane, jobs, nextSignal] = [h("div.pane"), h("ul.list"), renewable(signal)];
  const picker = h("input.unseen", { type: "file", onchange: () => upload(picker.files[0]) });
  const [rate, unit] = [
    h("input", { type: "number", min: 1, step: "any", placeholder: "As in the file" }),
    select({}, UNITS),
  ];
  const zone = h(
    "label.drop",
    picker,
    h("strong", "Drop a recording here"),
    h("span", "or choose a file"),
    h("small", "EDF, BDF, XDF, CSV, NPY or JSON"),
  );
  const element = h(
    "div.desk.stacked",
    h(
      "nav.card.flush",
      { "aria-label": "Uploads" },
      h(
        "div.filters",
        h("h2.grow", "Score a recording"),
        zone,
        h("label.field", "Rate, Hz", rate),
        h("label.field", "Unit", unit),
      ),
      h("div.scrolls", jobs),
    ),
    pane,
  );
  let lastFile = null;

  async function list() {
    const item = (job) =>
      h(
        "a",
        {
          href: path`#/upload/${job.id}`,
          "aria-current": location.hash.endsWith(job.id) && "true",
        },
        h(
          "span.grow",
          h("strong", job.name || "Recording"),
          h("small", dayAndClock(job.created_at)),
        ),
        h(
          "span.verdict",
          { "data-verdict": job.verdict ?? job.state },
          word(job.verdict ?? job.state),
        ),
      );
    await get(JOBS, signal).then(
      (found) =>
        fill(
          jobs,
          found.jobs.map((job) => h("li", item(job))),
        ),
      showErrorIn(jobs),
    );
  }

  function fail(name, error, more) {
    if (error.name === "AbortError") return;
    const again =
      lastFile?.name === name &&
      h("button", { onclick: () => upload(lastFile) }, "Try again with the rate and unit as set");
    fill(
      pane,
      h("section.card.progress", h("h1", name), errorNote(error), h("div.row", again, more)),
    );
  }

  async function upload(file) {
    if (!file) return;
    const [life, form, meter] = [nextSignal(), new FormData(), progress(file.name, () => open(""))];
    if (rate.value) form.set("rate_hz", rate.value);
    if (unit.value) form.set("unit", unit.value);
    form.set("file", (lastFile = file));
    picker.value = "";
    fill(pane, meter.element);
    meter.show("Sending", 0);
    await post(form, life, (share) => meter.show("Sending", share)).then(
      (job) => (location.hash = path`#/upload/${job.id}`),
      (error) => fail(file.name, error),
    );
  }

  async function open(id) {
    const [life, url] = [nextSignal(), `${JOBS}/${encodeURIComponent(id)}`];
    const remove = () => (
      nextSignal(),
      send("DELETE", url).then(() => (location.hash = "#/upload"), showErrorIn(pane))
    );
    const removeButton = h("button", { onclick: remove }, "Delete");
    let job = { name: "" };
    list();
    fill(
      pane,
      !id &&
        h(
          "p.none",
          "A recording is scored by the same detector as a live bed. Its verdict, timeline and events appear here.",
        ),
    );
    if (!id) return;
    try {
      job = await get(url, life);
      const meter = progress(job.name, remove);
      while (job.state === "queued" || job.state === "running") {
        if (!meter.element.isConnected) fill(pane, meter.element);
        meter.show(job.state === "queued" ? "Waiting for its turn" : "Analysing", job.progress);
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
        life.throwIfAborted();
        job = await get(url, life);
      }
      list();
      if (job.error) fail(job.name, new Error(job.error), removeButton);
      else fill(pane, scoreResult(life, url, job, await get(`${url}/result`, life), removeButton));
    } catch (error) {
      fail(job.name || "Upload", error);
    }
  }

  // On the whole window: a file that misses the zone would make the browser leave the dashboard.
  for (const type of ["dragover", "dragleave", "drop"]) {
    const onDrag = (event) => {
      event.preventDefault();
      setData(zone, { over: type === "dragover" });
      if (type === "drop") upload(event.dataTransfer.files[0]);
    };
    addEventListener(type, onDrag, { signal });
  }
  return { element, open };
}
