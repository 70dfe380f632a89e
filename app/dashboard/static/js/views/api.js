// The API's reference, made from the service's own OpenAPI schema.

import { get } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { word } from "../core/words.js";
import { showErrorIn, table } from "../parts/badges.js";

/** OpenAPI has no words for sockets. */
const SOCKETS = {
  "/v1/beds/{bed}/ingest":
    'Signal in. Describe the stream as JSON, such as `{"stream": "eeg", "rate_hz": 256, "channels": [{"label": "Fp1", "unit": "uV"}]}`, and wait for `ready`. Each binary message is then a float64 Unix time and a uint64 index, both of its first sample, and float32 values, all little-endian: every channel of the first sample, then every channel of the next. `{"type": "flush"}` is answered by `ack` once all is analysed. `{"type": "end"}` stops by plan; any other disconnection is a lost signal.',
  "/v1/events":
    "Every change of an alert, numbered, and a heartbeat every 2 s. With `after` it resumes, and without it begins with a snapshot. `bed` narrows it.",
  "/v1/beds/{bed}/live":
    "Each second's traces and beliefs, and the bed's state. `backlog_s` asks for the seconds before.",
  "/v1/live": "Each second, every bed's state with one light trace.",
};

const prose = (text = "") => text.split("`").map((part, at) => (at % 2 ? h("code", part) : part));
const nameOf = (schema) => schema.$ref.split("/").at(-1);

function typeOf(schema = {}) {
  if (schema.$ref) return nameOf(schema);
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" | ");
  if (schema.enum || "const" in schema)
    return (schema.enum ?? [schema.const]).map((one) => JSON.stringify(one)).join(" | ");
  if (schema.type === "array") return `[${typeOf(schema.items)}]`;
  if (typeof schema.additionalProperties === "object")
    return `{name: ${typeOf(schema.additionalProperties)}}`;
  return schema.format ?? [schema.type ?? "any"].flat().join(" | ");
}

/** The named schemas that `value` uses, however deep. */
function usedBy(value, all, found = new Set()) {
  if (value?.$ref && !found.has(nameOf(value)))
    usedBy(all[nameOf(value)], all, found.add(nameOf(value)));
  else if (value && typeof value === "object")
    Object.values(value).forEach((part) => usedBy(part, all, found));
  return found;
}

function fieldRow(name, schema, required, description = schema.description) {
  const usual =
    schema.default != null &&
    typeof schema.default !== "object" &&
    schema.default !== "" &&
    `default ${schema.default}`;
  return [
    [h("code", name), h("small", required ? "required" : usual)],
    h("code", typeOf(schema)),
    prose(description),
  ];
}

function fields({ properties, required = [] }) {
  return (
    properties &&
    table(
      ["Field", "Type", "Meaning"],
      Object.entries(properties).map(([name, one]) => fieldRow(name, one, required.includes(name))),
    )
  );
}

function contentOf(title, { content = {} }) {
  return Object.entries(content).map(([media, { schema = {} }]) => [
    h("p", h("strong", title), ` ${media} `, schema.$ref && h("code", nameOf(schema))),
    fields(schema),
  ]);
}

const rolesNote = (roles) =>
  h("p", h("strong", "Roles: "), roles?.length ? roles.join(", ") : "none needed");

/** A value that the schema allows, for each field that a request must have. */
function sampleOf(schema, schemas) {
  if (schema.$ref) return sampleOf(schemas[nameOf(schema)], schemas);
  if (schema.anyOf) return sampleOf(schema.anyOf[0], schemas);
  if (schema.examples) return schema.examples[0];
  if (!schema.properties) return schema.enum?.[0] ?? (schema.type === "string" ? "…" : 1);
  const sample = (name) => [name, sampleOf(schema.properties[name], schemas)];
  return Object.fromEntries((schema.required ?? []).map(sample));
}

function example({ method, address, requestBody: { content = {} } = {} }, schemas) {
  const named = address.replace(/\{(\w+)\}/g, (_, name) => name.toUpperCase());
  const json = content["application/json"]?.schema;
  const body = content["multipart/form-data"]
    ? "--form file=@night.edf"
    : json && `--json '${JSON.stringify(sampleOf(json, schemas))}'`;
  const verb = method !== "get" && `-X ${method.toUpperCase()}`;
  const url = `'${new URL(`.${named}`, location.href)}'`;
  return h(
    "pre",
    ['curl -H "Authorization: Bearer $TOKEN"', verb, body, url].filter(Boolean).join(" "),
  );
}

function details(operation, schemas) {
  const { description, parameters = [], requestBody = {}, responses } = operation;
  const good = Object.entries(responses).filter(([status]) => status < "300");
  return [
    h("p", prose(description)),
    rolesNote(operation["x-roles"]),
    example(operation, schemas),
    parameters.length > 0 &&
      table(
        ["Parameter", "Type", "Meaning"],
        parameters.map((one) => fieldRow(one.name, one.schema, one.required, one.description)),
      ),
    contentOf("Body", requestBody),
    good.map(([status, one]) =>
      one.content ? contentOf(`Answers ${status}`, one) : h("p", h("strong", `Answers ${status}`)),
    ),
    [...usedBy([requestBody, good], schemas)].map((name) => [
      h("h3", name),
      h("p.muted", prose(schemas[name].description)),
      fields(schemas[name]) ?? h("code", typeOf(schemas[name])),
    ]),
  ];
}

function route(method, address, summary, makeBody) {
  const body = h("div.stack");
  const head = h(
    "summary",
    h("span.method", method.toUpperCase()),
    h("code", address),
    h("span.muted", summary),
  );
  return h(
    "details.route",
    { ontoggle: () => body.hasChildNodes() || fill(body, makeBody()) },
    head,
    body,
  );
}

function reference({ info, paths, components, "x-socket-roles": socketRoles }) {
  const all = Object.entries(paths).flatMap(([address, methods]) =>
    Object.entries(methods).map(([method, one]) => ({ address, method, ...one })),
  );
  const groups = Map.groupBy(all, (one) => one.tags?.[0] ?? "other");
  const group = (title, routes) => h("section.card.flush", h("h2", title), routes);
  return [
    h("h1", `${info.title} API ${info.version}`),
    h(
      "p.muted",
      prose(
        "If the service has tokens, send one as `Authorization: Bearer`. Errors are RFC 9457 problem details, whose `detail` names the cause. The schema is at ",
      ),
      h("a", { href: "openapi.json" }, "openapi.json"),
      ".",
    ),
    group(
      "WebSockets",
      Object.entries(SOCKETS).map(([address, text]) =>
        route("ws", address, "", () => [h("p", prose(text)), rolesNote(socketRoles[address])]),
      ),
    ),
    [...groups].map(([tag, some]) =>
      group(
        word(tag),
        some.map((one) =>
          route(one.method, one.address, one.summary, () => details(one, components.schemas)),
        ),
      ),
    ),
  ];
}

export function apiView(signal) {
  const element = h("article.reference.stack");
  get("openapi.json", signal).then(
    (schema) => fill(element, reference(schema)),
    showErrorIn(element),
  );
  return { element };
}
