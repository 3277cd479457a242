import { shown } from "../settings/check-option.js";
import { type Setting, setting } from "../settings/setting.js";
import { isMetadataName } from "./metadata.js";

/** Returns the header's name in lower case. */
export function checkHeaderName(name: string, value: string): string {
  if (typeof value === "string" && isMetadataName(value.toLowerCase())) return value.toLowerCase();
  throw new TypeError(`${name} must be a header name, not ${shown(value)}`);
}

/** A setting that names a header, in lower case. */
export function headerSetting<O extends { default?: string; description: string }>(
  name: string,
  options: O,
): Setting<O extends { default: string } ? string : string | undefined> {
  const parse = (text: string) => (isMetadataName(text.toLowerCase()) ? text.toLowerCase() : undefined);
  return setting.custom(name, "a header name", parse, options) as Setting<never>;
}
