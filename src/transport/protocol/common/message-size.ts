import { Code } from "../../../core/errors/code.js";
import { refusal, type StatusError } from "../../../core/errors/status-error.js";
import { RequestTooLarge } from "../../rpc/too-large.js";

export function requestTooLarge(maxBytes: number): StatusError {
  return new RequestTooLarge(`the request message is larger than the limit of ${maxBytes} bytes`);
}

export function checkResponseSize(bytes: number, maxBytes: number): void {
  if (bytes <= maxBytes) return;
  const message = `the response message of ${bytes} bytes is larger than the limit of ${maxBytes} bytes`;
  throw refusal(Code.ResourceExhausted, message);
}
