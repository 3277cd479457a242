import { createHash } from "node:crypto";
import { type DescField, type DescMessage, type Message, ScalarType } from "@bufbuild/protobuf";
import { reflect } from "@bufbuild/protobuf/reflect";
import type { Call } from "cortado/plugin";
import { keyInvalid } from "./refusals.js";

/** The `request_id` of AIP-155, if the request has one. */
export function keyField(input: DescMessage): DescField | undefined {
  return input.fields.find(
    (field) => field.name === "request_id" && field.fieldKind === "scalar" && field.scalar === ScalarType.STRING,
  );
}

/** The key that the caller sent, if any. Throws for a bad one, since ignoring it would let a repeat run. */
export function keyOf(request: Message, call: Call, field: DescField | undefined): string | undefined {
  const inField = field && (reflect(field.parent, request, false).get(field) as string);
  if (inField) return checked(inField, "request_id");
  // Metadata leaves out a header that is not ASCII, and has one that came in a WebSocket's first frame.
  const inHeader = call.metadata.getAll("idempotency-key").join(", ") || call.http?.header("idempotency-key");
  if (inHeader === undefined) return undefined;
  // The IETF's draft puts it in quotes, and most clients do not.
  return checked(inHeader.replace(/^"(.*)"$/s, "$1"), "Idempotency-Key");
}

function checked(key: string, source: string): string {
  if (/^[\x21-\x7e]{1,255}$/.test(key)) return key;
  throw keyInvalid(source);
}

/** One caller's key can never name another's record. Two issuers may use the same subject. */
export function scopedKey({ name, tenant, principal }: Call, key: string): string {
  const scope = [name, tenant, principal?.scheme, principal?.claims?.iss, principal?.subject, key];
  return createHash("sha256").update(JSON.stringify(scope)).digest("base64url");
}
