import { isRegularField, trimWhitespace } from "../../http2/fields.js";
import type { OutgoingHeaders } from "../exchange.js";

/** The names and values of a response's head, in turn. Throws if one of them cannot be sent. */
export function headFields(status: number, headers: OutgoingHeaders): string[] {
  if (!(status >= 200 && status <= 599)) throw new RangeError(`${status} is not the status of a response`);
  const fields = fieldsOf(headers, [":status", status === 200 ? "200" : String(Math.trunc(status))]);
  const type = headers["content-type"];
  // No gRPC client reads the date, and some show it to their users as metadata.
  const isGrpc = typeof type === "string" && (type === "application/grpc" || type.startsWith("application/grpc"));
  if (!isGrpc && headers.date === undefined) fields.push("date", httpDate());
  return fields;
}

export function fieldsOf(headers: OutgoingHeaders, fields: string[] = []): string[] {
  for (const name of Object.keys(headers)) {
    const value = headers[name];
    if (Array.isArray(value)) for (const each of value) add(fields, name, each);
    else if (value !== undefined) add(fields, name, String(value));
  }
  return fields;
}

function add(fields: string[], name: string, value: string): void {
  if (!isRegularField(name, value)) throw new TypeError(`the header ${JSON.stringify(name)} cannot be sent in HTTP/2`);
  fields.push(name, trimWhitespace(value));
}

let lastDate = { second: 0, text: "" };

function httpDate(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== lastDate.second) lastDate = { second, text: new Date(second * 1000).toUTCString() };
  return lastDate.text;
}
