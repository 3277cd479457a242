import type { ReadableSpan } from "@opentelemetry/sdk-trace-node";
import { createKey, type Key } from "../../call/key.js";

/** The app's spans: `await host.require(spansKey).tap(listener)`. */
export const spansKey: Key<Spans> = createKey("spans");

/** The spans of an app. */
export interface Spans {
  /** Shows `listener` every span that ends, with or without an exporter. Call it in `setup`. */
  tap(listener: (span: ReadableSpan) => void): Promise<{
    /** Whether spans will come. */
    traced: boolean;
    /** The command that installs OpenTelemetry's SDK, if that is all that is missing. */
    install?: string;
  }>;
}
