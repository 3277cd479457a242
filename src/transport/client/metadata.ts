import { Metadata } from "../../core/call/metadata.js";
import type { CallOptions } from "./options.js";

export function metadataFrom(given: CallOptions["metadata"]): Metadata {
  const metadata = new Metadata();
  if (!given) return metadata;
  for (const [name, values] of Symbol.iterator in given ? given : Object.entries(given)) {
    for (const value of Array.isArray(values) ? values : [values])
      if (value !== undefined) metadata.append(name, value);
  }
  return metadata;
}
