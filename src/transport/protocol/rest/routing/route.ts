import type { Endpoint } from "../../../rpc/endpoint.js";
import type { GatewayOptions } from "../options.js";
import { RequestReader } from "../request/request-reader.js";
import type { ErrorWriter } from "../response/error-writer.js";
import { ResponseWriter } from "../response/response-writer.js";
import type { HttpBinding } from "./http-rules.js";

/** What all of an app's routes share. */
export interface RouteHost {
  readonly options: GatewayOptions;
  readonly errors: ErrorWriter;
  /** How long a stream may be quiet before a heartbeat. 0 means for ever. */
  readonly heartbeatMs: number;
  /** The status for a request that is too large, if it is not that of `ResourceExhausted`. */
  readonly tooLargeStatus: number | undefined;
}

/** One rule of one method. Its codecs are made on first use, which keeps start-up short. */
export class Route {
  readonly endpoint: Endpoint;
  readonly binding: HttpBinding;
  readonly host: RouteHost;
  /** Whether the warning about ignored content headers has been logged. */
  warned = false;
  #reader: RequestReader | undefined;
  #writer: ResponseWriter | undefined;

  constructor(endpoint: Endpoint, binding: HttpBinding, host: RouteHost) {
    this.endpoint = endpoint;
    this.binding = binding;
    this.host = host;
  }

  get reader(): RequestReader {
    this.#reader ??= new RequestReader(this.binding, this.endpoint, this.host.options.json ?? {});
    return this.#reader;
  }

  get writer(): ResponseWriter {
    this.#writer ??= new ResponseWriter(this.binding, this.endpoint.host, this.host.options.json ?? {});
    return this.#writer;
  }
}
