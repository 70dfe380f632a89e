// Scoring recordings: send them, follow their jobs, and show the results.

import { get, path, send } from "../core/api.js";
import { every, fill, h, KeyedList, renewable, setData, setText } from "../core/dom.js";
import { dayAndClock, percent } from "../core/format.js";
import { addUpload, cancelUpload, JOBS, uploads } from "../core/uploads.js";
import { onScreen, UNITS, word } from "../core/words.js";
import { confirmButton, errorNote, select, showErrorIn } from "../parts/badges.js";
import { scoreResult } from "../parts/score-result.js";

const POLL_MS = 400;
const LIST_EVERY_S = 2;
const WELCOME =
  "A recording is scored by the same detector as a live bed. Its verdict, timeline and events appear here.";

const isOver = (job) => job.state !== "queued" && job.state !== "running";
const show = (id) => (location.hash = path`#/upload/${id}`);

function progress(name, onCancel) {
  const [bar, words] = [
    h("progress", { max: 1, "aria-label": "Progress" }),
    h("p.muted", { role: "status" }),
  ];
  const cancel = h("button.acts", { onclick: onCancel }, "Cancel");
  return {
    element: h("section.card.progress", h("h1", name), bar, words, h("div", cancel)),
    show(doing, share) {
      bar.value = share;
      setText(words, `${doing}: ${percent(share)}`);
    },
  };
}

/** An item is `{ id, name, about, state }`. */
function row({ id, name }) {
  const [about, state] = [h("small"), h("span.verdict")];
  const title = h("span.grow", h("strong", name || "Recording"), about);
  const link = h("a", { href: path`#/upload/${id}` }, title, state);
  return {
    element: h("li", link),
    update(item) {
      link.ariaCurrent = link.hash === location.hash ? "true" : null;
      setText(about, item.about);
      setData(state, { verdict: item.state });
      setText(state, word(item.state));
    },
  };
}

export function uploadView(signal) {
  const [pane, problem, nextSignal] = [h("div.pane"), h("div"), renewable(signal)];
  const rows = new KeyedList(h("ul.list"), (item) => item.id, row);
  const picker = h("input.unseen", { type: "file", multiple: true });
  const [rate, unit] = [
    h("input", { type: "number", min: 1, step: "any", placeholder: "As in the file" }),
    select({}, [["", "As in the file"], ...UNITS]),
  ];
  const zone = h(
    "label.drop",
    picker,
    h("strong", "Drop a recording here"),
    h("span", "or choose one or more files"),
    h("small", "EDF, BDF, XDF, CSV, arrays and more. Zip a recording of several files"),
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
      h("div.scrolls", problem, rows.element),
    ),
    pane,
  );
  let jobs = [];

  function showList() {
    const waiting = uploads.waiting.map(({ id, file, share, error }) => ({
      ...{ id, name: file.name },
      about: error ? "Not sent" : `${percent(share)} sent`,
      state: error ? "failed" : "sending",
    }));
    const taken = jobs.map((job) => ({
      ...job,
      about: dayAndClock(job.created_at),
      state: job.verdict ?? job.state,
    }));
    rows.show([...waiting.toReversed(), ...taken]);
  }

  const list = () =>
    get(JOBS, signal).then((found) => {
      jobs = found.jobs;
      fill(problem);
      showList();
    }, showErrorIn(problem));

  /** Rate and Unit are for these files alone, and are then empty again. */
  function upload(files, earlier = {}) {
    const options = { ...earlier };
    if (rate.value) options.rate_hz = rate.value;
    if (unit.value) options.unit = unit.value;
    const [first] = [...files].map((file) => addUpload(file, options));
    if (!first) return;
    picker.value = rate.value = unit.value = "";
    show(first.id);
  }

  function fail(name, error, sent, more) {
    if (error.name === "AbortError") return;
    const retry = () => (cancelUpload(sent), upload([sent.file], sent.options));
    const again =
      sent && h("button", { onclick: retry }, "Try again with the rate and unit as set");
    const cause = errorNote(new Error(onScreen(error.message)));
    fill(pane, h("section.card.progress", h("h1", name), cause, h("div.row", again, more)));
  }

  function followUpload(life, sent) {
    const cancel = () => (cancelUpload(sent), show(""));
    const meter = progress(sent.file.name, cancel);
    let failed = false;
    function update() {
      meter.show("Sending", sent.share);
      if (!sent.error || failed) return;
      failed = true;
      fail(sent.file.name, sent.error, sent, h("button", { onclick: cancel }, "Remove"));
    }
    fill(pane, meter.element);
    uploads.addEventListener("change", update, { signal: life });
    update();
  }

  async function followJob(life, id) {
    const [url, sent] = [`${JOBS}/${encodeURIComponent(id)}`, uploads.sent.get(id)];
    const remove = () => (
      nextSignal(),
      send("DELETE", url).then(() => show(""), showErrorIn(pane))
    );
    const removeButton = confirmButton("Delete…", "Yes, delete", remove);
    let job = { name: "" };
    try {
      job = await get(url, life);
      const meter = progress(job.name, remove);
      while (!isOver(job)) {
        if (!meter.element.isConnected) fill(pane, meter.element);
        meter.show(job.state === "queued" ? "Waiting for its turn" : "Analysing", job.progress);
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
        life.throwIfAborted();
        job = await get(url, life);
      }
      list();
      if (job.error) return fail(job.name, new Error(job.error), sent, removeButton);
      const again = (file, overrides) =>
        upload([file], { ...sent?.options, overrides: JSON.stringify(overrides) });
      const tools = { remove: removeButton, sent, again };
      fill(pane, scoreResult(life, url, job, await get(`${url}/result`, life), tools));
    } catch (error) {
      fail(job.name || "Upload", error);
    }
  }

  function open(id) {
    const [life, waiting] = [nextSignal(), uploads.waiting.find((one) => one.id === id)];
    const [jobId] = [...uploads.sent].find(([, one]) => one.id === id) ?? [];
    list();
    fill(pane, h("p.none", WELCOME));
    if (waiting) followUpload(life, waiting);
    else if (jobId) location.replace(path`#/upload/${jobId}`);
    else if (id && !id.startsWith("sending-")) followJob(life, id);
  }

  function onSent({ detail: { upload: sent, job } }) {
    if (location.hash === `#/upload/${sent.id}`) location.replace(path`#/upload/${job.id}`);
    else list();
  }

  picker.addEventListener("change", () => upload(picker.files));
  uploads.addEventListener("change", showList, { signal });
  uploads.addEventListener("sent", onSent, { signal });
  every(signal, LIST_EVERY_S, () => jobs.every(isOver) || list());
  // On the whole window: a file that misses the zone would make the browser leave the dashboard.
  for (const type of ["dragover", "dragleave", "drop"]) {
    const onDrag = (event) => {
      event.preventDefault();
      setData(zone, { over: type === "dragover" });
      if (type === "drop") upload(event.dataTransfer.files);
    };
    addEventListener(type, onDrag, { signal });
  }
  return { element, open };
}
