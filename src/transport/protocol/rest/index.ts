export type { Marshaler } from "./marshaler.js";
export type { GatewayOptions, RestError } from "./options.js";
export { lastEventId, setSseFields, sseMarshaler } from "./response/sse.js";
