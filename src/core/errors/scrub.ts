import type { Plain, PlainObject } from "./json/plain.js";

const mask = "[redacted]";
const words = "passw(?:or)?d|passphrase|secret|token|authorization|cookie|credentials?|(?:api|access|private)[-_]?key";
const secretName = new RegExp(`${words}|session[-_]?id|signature|^(?:pwd|pass|auth|dsn|jwt)$`, "i");

/** The first group of each match is kept, and the rest is masked. */
const secretShapes = [
  /(:\/\/)[^\s/]{1,512}(?=@)/g,
  /\b(Bearer |Basic )(?=[\w.~+/-]{0,64}[\d=A-Z_])[\w.~+/-]{8,}=*/g,
  /()\beyJ[\w-]{8,2048}\.[\w-]+\.[\w-]*/g,
  /()-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----[^-]*(?:-----END [A-Z ]{0,20}PRIVATE KEY-----)?/g,
  new RegExp(`((?:${words})["']? ?[:=] ?["'])[^"'\\n]+`, "gi"),
  new RegExp(`((?:${words}|signature|[?&]key)=)[^\\s&;"'=][^\\s&;"']*`, "gi"),
];

/** Shorter values would match ordinary words. */
const minSecretChars = 6;

/** Masks `secrets`, and whatever has the shape of a credential. */
export function scrubText(text: string, secrets: readonly string[] = []): string {
  let clean = text;
  for (const secret of secrets) if (secret.length >= minSecretChars) clean = clean.replaceAll(secret, mask);
  for (const shape of secretShapes) clean = clean.replace(shape, `$1${mask}`);
  return clean;
}

/** Masks the values of fields that are named like credentials, at any depth, and scrubs the text of the rest. */
export function scrubFields(fields: PlainObject, secrets: readonly string[]): PlainObject {
  const scrub = (value: Plain): Plain => {
    if (typeof value === "string") return scrubText(value, secrets);
    if (Array.isArray(value)) return value.map(scrub);
    return typeof value === "object" && value !== null ? scrubFields(value, secrets) : value;
  };
  const entries = Object.entries(fields);
  return Object.fromEntries(entries.map(([name, value]) => [name, secretName.test(name) ? mask : scrub(value)]));
}

/** Whether a field or a header is named like a credential. */
export function isSecretName(name: string): boolean {
  return secretName.test(name);
}
