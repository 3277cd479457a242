import type { Context } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { allowsBody } from "../../server/base-exchange.js";
import { badBody, jsonText, parseJson } from "../json-body.js";
import { LightRequest, passesForRequest } from "../light/request.js";
import { LightResponse } from "../light/response.js";
import type { WebCall } from "../web-call.js";
import { deferRaw } from "./defer-raw.js";
import { isDefaultNotFound } from "./not-found.js";
import { placeholder } from "./placeholder.js";

type Init = ContentfulStatusCode | undefined;
type HeaderRecord = Record<string, string | string[]>;

/** Patches one request's context. Hono's classes and the globals are untouched. */
export function adaptContext(c: Context, web: WebCall): void {
  c.set("call", web.call);
  c.set("requestId", web.requestId);
  useLightResponses(c);
  if (web.exchange.method !== "GET") rejectMalformedBodies(c, web);
  if (!passesForRequest) deferRaw(c);
}

function useLightResponses(c: Context): void {
  const { header, status, html } = c;
  let prepared = false;
  c.header = (name: string, value?: string, options?: { append?: boolean }) => {
    prepared = true;
    header(name, value, options);
  };
  c.status = (code) => {
    prepared = true;
    status(code);
  };

  const respond = (text: unknown, type: string, init: Init, headers: HeaderRecord | undefined): unknown => {
    const isText = typeof text === "string";
    if (isText && !prepared && !headers && !c.finalized && (init === undefined || isPlainStatus(init))) {
      return new LightResponse(text, init ?? 200, type);
    }
    // Hono computes the status and headers. A response with no body is cheap.
    const head = c.newResponse(null, init, { "Content-Type": type, ...headers });
    const isLight = isText && allowsBody(head.status);
    return isLight ? new LightResponse(text, head.status, type, head.headers) : new Response(text as string, head);
  };
  c.json = ((value: unknown, init: Init, headers?: HeaderRecord) =>
    respond(JSON.stringify(value), "application/json", init, headers)) as Context["json"];
  c.html = ((text: string, init: Init, headers?: HeaderRecord) =>
    typeof text === "string"
      ? respond(text, "text/html; charset=UTF-8", init, headers)
      : html(text, init, headers)) as Context["html"];
  const text = ((body: string, init: Init, headers?: HeaderRecord): unknown =>
    init === 404 && body === "404 Not Found" && isDefaultNotFound(text)
      ? placeholder(c, 404)
      : respond(body, "text/plain; charset=UTF-8", init, headers)) as Context["text"];
  c.text = text;
}

function isPlainStatus(init: unknown): boolean {
  return Number.isInteger(init) && (init as number) >= 200 && (init as number) <= 599 && allowsBody(init as number);
}

/** Hono's readers throw plain errors at a malformed body, which would be a 500 and not a 400. */
function rejectMalformedBodies({ req }: Context, web: WebCall): void {
  const { parseBody, formData } = req;
  const malformed = (cause: unknown): never => {
    if (!(cause instanceof TypeError)) throw cause;
    throw badBody(new TypeError("the request body is not a valid form", { cause }));
  };
  req.json = <T>(): Promise<T> => {
    const { raw, bodyCache } = req;
    if (raw instanceof LightRequest && !raw.bodyUsed) bodyCache.text = raw.jsonText() as unknown as string;
    if (bodyCache.text) return req.text().then(parseJson<T>);
    return req
      .arrayBuffer()
      .then((bytes) => jsonText(Buffer.from(bytes), web))
      .then(parseJson<T>);
  };
  req.formData = () => formData.call(req).catch(malformed);
  req.parseBody = (options?: object) => parseBody.call(req, options).catch(malformed) as Promise<never>;
}
