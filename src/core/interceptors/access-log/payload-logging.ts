import type { DescMessage, Message } from "@bufbuild/protobuf";
import { type Call, isProbe } from "../../call/call.js";
import type { Interceptor } from "../../call/interceptor.js";
import type { LogFields, LogLevel } from "../../log/context.js";
import { checkedLevel } from "../../log/levels.js";
import { checkKeys } from "../../settings/check-keys.js";
import { maskedJson } from "./message-json.js";

/** How request and response messages are logged. */
export interface PayloadLoggingOptions {
  /** `info` by default. */
  level?: LogLevel;
  /** The most JSON to log of one message. 4096 by default. */
  maxBytes?: number;
}

/** Writes a line for each message of an RPC, in or out. Fields that are marked `debug_redact` are masked. */
export function payloadLogging(options: PayloadLoggingOptions = {}): Interceptor {
  checkKeys(options, ["level", "maxBytes"]);
  const { maxBytes = 4096 } = options;
  const level = checkedLevel("level", options.level ?? "info");
  if (!Number.isSafeInteger(maxBytes) || maxBytes < 1) {
    throw new RangeError(`maxBytes must be a whole number above 0, not ${maxBytes}`);
  }

  const write = (call: Call, side: "request" | "response", desc: DescMessage, message: Message): void => {
    if (!call.log.isEnabled(level)) return;
    const isClient = call.kind === "client";
    const fields = {
      system: "grpc",
      "span.kind": isClient ? "client" : "server",
      "grpc.service": call.method?.parent.typeName,
      "grpc.method": call.method?.name,
      ...contentOf(`grpc.${side}`, desc, message, maxBytes),
    };
    call.log.log(level, fields, `${side} ${isClient === (side === "request") ? "sent" : "received"}`);
  };

  return (call, next) => {
    const { method } = call;
    if (method && !isProbe(call)) {
      call.onRequest((message) => write(call, "request", method.input, message));
      call.onResponse((message) => write(call, "response", method.output, message));
    }
    return next();
  };
}

function contentOf(prefix: string, desc: DescMessage, message: Message, maxBytes: number): LogFields {
  try {
    const content = maskedJson(desc, message);
    const text = JSON.stringify(content);
    const bytes = Buffer.byteLength(text);
    if (bytes <= maxBytes) return { [`${prefix}.content`]: content };
    // `encodeInto` never splits a character.
    const { read } = new TextEncoder().encodeInto(text, new Uint8Array(maxBytes));
    return { [`${prefix}.content`]: text.slice(0, read), [`${prefix}.truncated`]: true, [`${prefix}.bytes`]: bytes };
  } catch {
    // Such as a time past the year 9999. The error is left out, since its text may quote a masked value.
    return { [`${prefix}.content`]: "[not valid as JSON]" };
  }
}
