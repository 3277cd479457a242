// OTLP receivers that decode with OpenTelemetry's own protos, as an older release of its transformer ships them.
import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { createRequire } from "node:module";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { Server, ServerCredentials } from "@grpc/grpc-js";

const protos = createRequire(import.meta.url)("otlp-protos/build/src/generated/root.js").opentelemetry.proto.collector;
const names = { traces: "Trace", metrics: "Metrics", logs: "Logs" };
const typeOf = (signal) => protos[names[signal].toLowerCase()].v1[`Export${names[signal]}ServiceRequest`];

/** OTLP's JSON differs from protobuf's in one thing: IDs are hexadecimal. */
const reviveIds = (key, value) => (/^(trace|span|parentSpan)Id$/.test(key) ? Buffer.from(value, "hex") : value);
const hex = (bytes) => Buffer.from(bytes ?? []).toString("hex");

function plain({ kvlistValue, arrayValue, ...scalar } = {}) {
  if (kvlistValue) return attributesOf(kvlistValue.values);
  return arrayValue ? (arrayValue.values ?? []).map(plain) : Object.values(scalar)[0];
}
const attributesOf = (pairs = []) => Object.fromEntries(pairs.map(({ key, value }) => [key, plain(value)]));

function flatten(resources = [], scopes, items) {
  return resources.flatMap(({ resource, [scopes]: all = [] }) =>
    all
      .flatMap((scope) => scope[items] ?? [])
      .map((item) => ({
        ...item,
        resource: attributesOf(resource.attributes),
        attributes: attributesOf(item.attributes),
        body: item.body && plain(item.body),
        ...Object.fromEntries(["traceId", "spanId", "parentSpanId"].map((id) => [id, hex(item[id])])),
      })),
  );
}

function createCollector() {
  const collector = { spans: [], metrics: [], logs: [], requests: [], url: "", address: "" };
  const receive = (signal, message, request) => {
    const { resourceSpans, resourceMetrics, resourceLogs } = typeOf(signal).toObject(message, { longs: Number });
    collector.spans.push(...flatten(resourceSpans, "scopeSpans", "spans"));
    collector.logs.push(...flatten(resourceLogs, "scopeLogs", "logRecords"));
    for (const metric of flatten(resourceMetrics, "scopeMetrics", "metrics")) {
      const { dataPoints = [] } = metric.sum ?? metric.gauge ?? metric.histogram;
      const points = dataPoints.map((point) => ({ ...point, attributes: attributesOf(point.attributes) }));
      collector.metrics.push({ ...metric, points });
    }
    collector.requests.push(request);
  };
  return { collector, receive };
}

/** An OTLP receiver over HTTP, in protobuf or JSON. It answers with `status`. */
export async function httpCollector(t, status = 200, tls = undefined) {
  const { collector, receive } = createCollector();
  const server = (tls ? createSecureServer : createServer)({ ...tls }, async (request, response) => {
    const { url: path, headers } = request;
    const signal = path.split("/").at(-1);
    const bytes = await buffer(request).then((sent) => (headers["content-encoding"] ? gunzipSync(sent) : sent));
    const isJson = headers["content-type"] === "application/json";
    const message = isJson ? typeOf(signal).fromObject(JSON.parse(bytes, reviveIds)) : typeOf(signal).decode(bytes);
    receive(signal, message, { path, headers });
    response.writeHead(status, { connection: "close" }).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  collector.url = `${tls ? "https" : "http"}://127.0.0.1:${server.address().port}`;
  return collector;
}

/** An OTLP receiver over gRPC. */
export async function grpcCollector(t, { port: wanted = 0, credentials = ServerCredentials.createInsecure() } = {}) {
  const { collector, receive } = createCollector();
  const server = new Server();
  for (const [signal, name] of Object.entries(names)) {
    const path = `/opentelemetry.proto.collector.${name.toLowerCase()}.v1.${name}Service/Export`;
    const handle = ({ request, metadata }, done) =>
      done(null, receive(signal, request, { headers: metadata.getMap() }) ?? {});
    server.register(
      path,
      handle,
      () => Buffer.alloc(0),
      (bytes) => typeOf(signal).decode(bytes),
      "unary",
    );
  }
  const port = await new Promise((resolve, reject) =>
    server.bindAsync(`127.0.0.1:${wanted}`, credentials, (error, bound) => (error ? reject(error) : resolve(bound))),
  );
  t.after(() => server.forceShutdown());
  collector.address = `127.0.0.1:${port}`;
  collector.url = `http://${collector.address}`;
  return collector;
}
