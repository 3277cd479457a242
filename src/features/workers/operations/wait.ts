import { type DescMessage, fromBinary, type MessageShape } from "@bufbuild/protobuf";
import type { CallOptions, Client } from "cortado/client";
import { ClientError, type ErrorDetail, ownCodeOf } from "cortado/errors";
import * as details from "cortado/errors/details";
import { backoffMs, Code, checkKeys, currentCall, sleep } from "cortado/plugin";
import type { Operation, Operations } from "../../../gen/google/longrunning/operations_pb.js";

/** How `waitForOperation` asks. */
export interface WaitOptions extends Pick<CallOptions, "signal" | "metadata"> {
  /** Gets each state that is not yet done, for its metadata. */
  onProgress?(operation: Operation): unknown;
}

const polling = { initialBackoffMs: 100, maxBackoffMs: 2000, backoffMultiplier: 1.5 };
/** A replica that restarts must not end a wait of hours. */
const maxUnavailable = 10;

/**
 * Polls an operation, of any server, until it is done. Resolves to its response, or rejects with its error as a
 * `ClientError`. Giving up does not cancel it.
 */
export async function waitForOperation<Response extends DescMessage>(
  client: Pick<Client<typeof Operations>, "getOperation">,
  started: Pick<Operation, "name"> & Partial<Pick<Operation, "done" | "result">>,
  response: Response,
  options: WaitOptions = {},
): Promise<MessageShape<Response>> {
  checkKeys(options, ["signal", "metadata", "onProgress"]);
  const { onProgress, ...callOptions } = options;
  const { name } = started;
  let operation = started;
  for (let polls = 1, unavailable = 0; !operation.done; polls++) {
    await sleep(backoffMs(polls, polling), options.signal ?? currentCall()?.signal);
    const latest = await client.getOperation({ name }, callOptions).catch((error) => {
      if (ownCodeOf(error) !== Code.Unavailable || ++unavailable > maxUnavailable) throw error;
    });
    if (!latest) continue;
    [operation, unavailable] = [latest, 0];
    if (!latest.done) await onProgress?.(latest);
  }
  const { result } = operation;
  if (result?.case === "error") {
    const { code, message } = result.value;
    throw new ClientError(code, message, {
      details: result.value.details.flatMap(knownDetail),
      fields: { operation: name },
    });
  }
  if (result?.case === "response" && typeNameOf(result.value) === response.typeName)
    return fromBinary(response, result.value.value);
  const got = result?.case === "response" ? typeNameOf(result.value) : "no response";
  throw new ClientError(Code.Internal, `${name} ended with ${got}, not ${response.typeName}`);
}

const typeNameOf = ({ typeUrl }: { typeUrl: string }): string => typeUrl.slice(typeUrl.lastIndexOf("/") + 1);

function knownDetail(any: { typeUrl: string; value: Uint8Array }): ErrorDetail[] {
  const desc = Object.values<unknown>(details).find((one) => Object(one).typeName === typeNameOf(any)) as
    | DescMessage
    | undefined;
  return desc ? [{ desc, value: fromBinary(desc, any.value) }] : [];
}
