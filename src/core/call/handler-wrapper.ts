import type { Message } from "@bufbuild/protobuf";
import type { Call } from "./call.js";

/**
 * Wraps a unary method's handler, inside every interceptor and once the request has been validated. `handle()` settles
 * as the handler does, even after an abort, when an interceptor's `next()` has long rejected.
 */
export type HandlerWrapper = (request: Message, call: Call, handle: () => Promise<unknown>) => Promise<unknown>;
