import type { OutgoingHeaders } from "../../server/exchange.js";
import { makeFrame } from "../common/frames.js";
import { GrpcWire } from "../grpc/grpc-wire.js";

const trailersFlag = 0x80;

/** Browsers cannot read HTTP trailers, so they go in a last frame. */
export class GrpcWebWire extends GrpcWire {
  /** As headers, a handler's own trailers would be hidden from a page on another origin. */
  protected override allowsTrailersOnly(): boolean {
    return this.exchange.headers.origin === undefined || !this.options.call.usedTrailers?.size;
  }

  protected override endWith(failed: boolean, trailers: OutgoingHeaders): void {
    let block = "";
    for (const [name, values] of Object.entries(trailers)) {
      for (const value of Array.isArray(values) ? values : [values]) block += `${name}: ${value}\r\n`;
    }
    this.endBody(failed, makeFrame(trailersFlag, Buffer.from(block, "latin1")));
  }
}

export class GrpcWebTextWire extends GrpcWebWire {
  /** Each write is padded, so that the client can decode it without waiting for the next. */
  protected override toBody(frames: Buffer): Buffer {
    return Buffer.from(frames.toString("base64"), "latin1");
  }
}
