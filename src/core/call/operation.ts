import type { DescMethod } from "@bufbuild/protobuf";
import type { AppContext } from "./app-context.js";

/** An incoming RPC, a web request, a worker's cycle or an outgoing call. */
export type CallKind = "rpc" | "web" | "worker" | "client";

/** What all calls to one method, web app or worker share. It is made once, so it can key what is bound per method. */
export interface Operation {
  /** Whether its calls are incoming RPCs, web requests, a worker's cycles or outgoing calls. */
  readonly kind: CallKind;
  /** `/shop.v1.Shop/GetOrder` for an RPC, or a worker's name. */
  readonly name: string;
  /** The method's descriptor, for an RPC. */
  readonly method?: DescMethod;
  /** Whether its calls are streams. They get no default timeout, and shutdown ends them early. */
  readonly streaming: boolean;
  /** Our own health and reflection methods, which pass guards and are not logged. */
  readonly probe?: boolean;
  /** @internal The transport runs the app's authenticators itself, so the chain does not. */
  readonly authenticatesItself?: boolean;
  /** @internal The app whose chain the calls pass through, set as that chain is composed. */
  app?: AppContext;
}

/** Whether a method takes a stream of requests. */
export function streamsIn({ methodKind }: DescMethod): boolean {
  return methodKind === "client_streaming" || methodKind === "bidi_streaming";
}

/** Whether a method answers with a stream. */
export function streamsOut({ methodKind }: DescMethod): boolean {
  return methodKind === "server_streaming" || methodKind === "bidi_streaming";
}
