// Etags (AIP-154), and their HTTP headers (RFC 9110, section 13.1).
import { createHash } from "node:crypto";
import { create, type DescMessage, type DescMethod, type Message, type MessageInitShape } from "@bufbuild/protobuf";
import { type Call, Code, currentCall, type Interceptor, refusal } from "cortado/plugin";
import { canonical } from "./canonical.js";
import { type Holder, setValue, valueAt } from "./fields/access.js";
import { behaviorOf, etagField } from "./fields/behavior.js";
import { resourceField } from "./fields/standard-requests.js";

/** A strong etag, in quotes: a hash of all that a resource shows, but for its own `etag`. */
export function etagOf<Schema extends DescMessage>(schema: Schema, resource: MessageInitShape<Schema>): string {
  const message = create(schema, resource) as Holder;
  const shown = schema.fields.filter((field) => field !== etagField(schema) && !behaviorOf(field).inputOnly);
  const text = canonical(shown.map((field) => valueAt(message, field)));
  return `"${createHash("sha256").update(text).digest("base64url").slice(0, 22)}"`;
}

/**
 * Throws `Aborted`, which is 412 after an `If-Match`, unless the request has no etag or the current one. Lock the row
 * first, so that two updates cannot both pass.
 */
export function checkEtag(given: string | undefined, current: string): void {
  if (given && given !== current && !lists(given, current)) throw stale(currentCall());
}

const quoted = (etag: string): string => (/^(?:W\/)?"/.test(etag) ? etag : `"${etag}"`);
const opaque = (etag: string): string => quoted(etag).replace(/^W\//, "");

/** Compression, ours or a proxy's, makes an `ETag` weak. The resource is the same, so the mark is ignored. */
function lists(header: string, etag: string): boolean {
  return header.match(/(?:W\/)?"[^"]*"|[^\s,]+/g)?.some((tag) => opaque(tag) === opaque(etag)) ?? false;
}

function stale(call: Call | undefined, message = "the resource has changed since its etag was read"): Error {
  if (call?.protocol === "rest" && call.http?.header("if-match") !== undefined) call.http.status = 412;
  return refusal(Code.Aborted, message);
}

/** Serves `ETag`, `If-Match` and `If-None-Match` over REST, if a unary method's request or response has an etag. */
export function etagHeaders({ input, output, methodKind }: DescMethod): Interceptor | undefined {
  const holder = etagField(input) ? undefined : resourceField(input);
  const [inRequest, inResponse] = [etagField(holder?.message ?? input), etagField(output)];
  if (methodKind !== "unary" || (!inRequest && !inResponse)) return undefined;

  function passOn(call: Call, request: Holder, condition: string): void {
    const message = (holder ? valueAt(request, holder) : request) as Holder | undefined;
    // To go on would be to ignore the condition.
    if (!inRequest || !message) throw stale(call, "this request has no etag field, so If-Match cannot be met");
    const given = valueAt(message, inRequest) as string | undefined;
    if (!given) setValue(message, inRequest, condition);
    else if (!lists(condition, given)) throw stale(call, "If-Match and the request's etag differ");
  }

  return (call, next) => {
    const { http } = call;
    if (call.protocol !== "rest" || !http) return next();
    const isRead = http.method === "GET" || http.method === "HEAD";
    const header = http.header("if-match")?.trim();
    const condition = header === "*" ? undefined : header === "" ? '""' : header;
    if (condition && !(isRead && inResponse)) call.onRequest((request) => passOn(call, request, condition));
    if (!inResponse) return next();
    call.onResponse((response: Message) => {
      const etag = valueAt(response, inResponse) as string | undefined;
      if (isRead && condition && !lists(condition, etag ?? "")) throw stale(call);
      if (!etag || !/^(?:W\/)?"[!#-~]*"$/.test(quoted(etag))) return;
      http.responseHeaders.set("etag", quoted(etag));
      if (isRead && lists(http.header("if-none-match") ?? "", etag)) http.status = 304;
    });
    return next();
  };
}
