// Files on their way to the service, one after another. They go on while another view is shown.

import { refusal, UNREACHABLE } from "./api.js";
import { session } from "./session.js";

export const JOBS = "v1/score/jobs";

/**
 * Each of `waiting` is `{ id, file, options, share, error }`. Events: `change`, and `sent` with
 * `{ upload, job }`. `sent` keeps each job's upload, so that it can be scored again.
 */
export const uploads = Object.assign(new EventTarget(), { waiting: [], sent: new Map() });

let [count, sending] = [0, null];

const tell = (type, detail) => uploads.dispatchEvent(new CustomEvent(type, { detail }));

/** `options` are the form's fields beside the file. */
export function addUpload(file, options) {
  const upload = { id: `sending-${++count}`, file, options, share: 0, error: null };
  uploads.waiting.push(upload);
  sendNext();
  return upload;
}

export function cancelUpload(upload) {
  uploads.waiting = uploads.waiting.filter((one) => one !== upload);
  if (sending?.upload === upload) sending.request.abort();
  tell("change");
}

/** `fetch` cannot tell how much has been sent. */
function sendNext() {
  const upload = uploads.waiting.find((one) => !one.error);
  tell("change");
  if (sending || !upload) return;
  const [form, request] = [new FormData(), new XMLHttpRequest()];
  for (const [name, value] of Object.entries(upload.options)) if (value) form.set(name, value);
  form.set("file", upload.file);
  request.responseType = "json";
  request.upload.onprogress = ({ loaded, total }) => {
    upload.share = loaded / total;
    tell("change");
  };
  request.onerror = () => {
    const causes = `the file is unreadable or too large, or ${UNREACHABLE}`;
    upload.error = new Error(`the upload broke off: ${causes}`);
  };
  request.onload = () => {
    if (request.status >= 300)
      return void (upload.error = refusal(request.status, request.response));
    uploads.waiting = uploads.waiting.filter((one) => one !== upload);
    uploads.sent.set(request.response.id, upload);
    tell("sent", { upload, job: request.response });
  };
  request.onloadend = () => ((sending = null), sendNext());
  sending = { upload, request };
  request.open("POST", JOBS);
  request.send(form);
}

session.addEventListener("end", () => {
  uploads.waiting.toReversed().forEach(cancelUpload);
  uploads.sent.clear();
});
addEventListener("beforeunload", (event) => sending && event.preventDefault());
