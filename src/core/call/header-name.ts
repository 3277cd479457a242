import { shown } from "../settings/check-option.js";
import { isMetadataName } from "./metadata.js";

/** Returns the header's name in lower case. */
export function checkHeaderName(name: string, value: string): string {
  if (typeof value === "string" && isMetadataName(value.toLowerCase())) return value.toLowerCase();
  throw new TypeError(`${name} must be a header name, not ${shown(value)}`);
}
