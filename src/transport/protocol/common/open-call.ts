import { Call, type Protocol } from "../../../core/call/call.js";
import { HttpCall } from "../../../core/call/http-call.js";
import type { Metadata } from "../../../core/call/metadata.js";
import type { Operation } from "../../../core/call/operation.js";
import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import type { Logger } from "../../../core/log/logger.js";
import type { Exchange } from "../../server/exchange.js";
import { limits } from "../../server/limits.js";

/** Makes the call for an exchange, and aborts it if the client leaves first. */
export function openCall(
  exchange: Exchange,
  { operation, log }: { operation: Operation; log: Logger },
  protocol: Protocol,
  metadata: Metadata,
): Call {
  const http = new HttpCall(exchange.method, exchange.url, exchange.headers);
  const call = new Call({ operation, log, protocol, metadata, peer: exchange.peer, http });
  call.transport = exchange;
  exchange.onClose(() => {
    if (!call.ended) call.abort(refusal(Code.Canceled, "the client cancelled the call"));
  });
  if (operation.streaming) call.onAbort(() => resetIfUnread(exchange));
  return call;
}

/** A status waits behind the messages before it, so a client that has stopped reading would hold them for ever. */
function resetIfUnread(exchange: Exchange): void {
  const timer = setTimeout(() => exchange.reset(), limits.stalledMs).unref();
  exchange.onClose(() => clearTimeout(timer));
}
