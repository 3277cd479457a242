import { Code } from "../../../core/errors/code.js";
import type { Status } from "../../../core/errors/status-error.js";
import { FramedWire } from "../common/framed-wire.js";
import { makeFrame } from "../common/frames.js";
import { responseHeaders } from "../common/headers.js";
import { outcomeJson } from "./error.js";

const endStreamFlag = 2;

/** A Connect stream always has the HTTP status 200, and ends with an envelope of JSON that holds the outcome. */
export class ConnectStreamWire extends FramedWire {
  finish(failure: Status | undefined): void {
    const { call, endpoint } = this.options;
    const end = outcomeJson(failure, call.usedTrailers, endpoint.host.codecs);
    if (failure?.code === Code.Unimplemented) this.exchange.addHeader("connect-accept-encoding", "gzip");
    this.endBody(failure !== undefined, makeFrame(endStreamFlag, Buffer.from(end)));
  }

  protected writeHead(): void {
    const { call, contentType, compression } = this.options;
    const headers = responseHeaders(call, contentType);
    if (compression.gzipOut) headers["connect-content-encoding"] = "gzip";
    this.exchange.head(200, headers);
  }
}
