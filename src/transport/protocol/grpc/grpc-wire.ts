import type { Status } from "../../../core/errors/status-error.js";
import type { OutgoingHeaders } from "../../server/exchange.js";
import { FramedWire } from "../common/framed-wire.js";
import { addMetadata, responseHeaders } from "../common/headers.js";
import { addStatus } from "./status.js";

/** gRPC's side of a call. gRPC-Web differs only in where its trailers go. */
export class GrpcWire extends FramedWire {
  finish(failure: Status | undefined): void {
    const { call, contentType, endpoint } = this.options;
    // Clients retry only a failure that comes as one block, with no headers before it.
    const trailersOnly = failure !== undefined && !this.headSent && this.allowsTrailersOnly();
    const trailers = addMetadata(trailersOnly ? responseHeaders(call, contentType) : {}, call.usedTrailers);
    addStatus(trailers, failure, endpoint.host.codecs);
    if (trailersOnly) {
      trailers["grpc-accept-encoding"] = "gzip";
      this.exchange.respond(200, trailers);
    } else this.endWith(failure !== undefined, trailers);
  }

  protected allowsTrailersOnly(): boolean {
    return true;
  }

  protected endWith(failed: boolean, trailers: OutgoingHeaders): void {
    this.endBody(failed, undefined, trailers);
  }

  protected writeHead(): void {
    const { call, contentType, compression } = this.options;
    const headers = responseHeaders(call, contentType);
    if (compression.gzipOut) headers["grpc-encoding"] = "gzip";
    this.exchange.head(200, headers);
  }
}
