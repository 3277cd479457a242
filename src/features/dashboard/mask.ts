import { isSecretName, type Plain, plainFields, type SettingEntry, type SettingGroup, scrubText } from "cortado/plugin";

const masked = "[redacted]";

export type Pairs = [name: string, value: string][];

/** Stricter than the test that error reports use: `X-Shop-Key` and `SLACK_WEBHOOK` count as secret. */
function looksSecret(name: string): boolean {
  const pattern = /(^|[-_])(keys?|pass|pwd|auth|jwt|sig|salt|session|webhook)([-_]|$)/i;
  return (pattern.test(name) && !/idempotency.key$/i.test(name)) || isSecretName(name);
}

/** Masks the credentials in any URL or connection string that a text holds. */
function maskUrls(text: string): string {
  // Up to the last "@", because a password that nobody escaped may hold any character.
  const withoutUser = text.replace(/(:\/\/).*@/s, `$1${masked}@`).replace(/^[\w.-]+:(?!\/\/).+@/s, `${masked}@`);
  return maskQuery(withoutUser);
}

export function maskQuery(text: string): string {
  const maskPair = (pair: string, start: string, name: string): string =>
    looksSecret(name) ? `${start}${name}=${masked}` : pair;
  return scrubText(text.replace(/([?&;#])([\w.-]{1,64})=[^&;#\s]+/g, maskPair));
}

/** Headers or metadata as they may be shown. `secretNames` are in lower case. */
export function maskHeaders(headers: Iterable<[string, unknown]> | undefined, secretNames: ReadonlySet<string>): Pairs {
  return [...(headers ?? [])].flatMap(([name, values]): Pairs => {
    if (name.startsWith(":")) return [];
    const bare = name.replace(/^(grpcgateway-|grpc-metadata-)+/, "");
    const secret = secretNames.has(bare) || secretNames.has(name) || looksSecret(bare);
    return [values ?? []].flat().map((value) => [name, secret ? masked : maskQuery(String(value))]);
  });
}

/** A setting's value as text, whatever its parser has made of it. */
export function maskValue(value: unknown): string {
  const mask = (item: Plain): Plain => {
    if (typeof item === "string") return maskUrls(item);
    if (typeof item !== "object" || item === null) return item;
    if (Array.isArray(item)) return item.map(mask);
    return Object.fromEntries(Object.entries(item).map(([key, own]) => [key, looksSecret(key) ? masked : mask(own)]));
  };
  const text = (item: Plain): string => (typeof item === "object" ? JSON.stringify(item) : String(item));
  const plain = mask(plainFields({ value }).value ?? String(value));
  return Array.isArray(plain) ? plain.map(text).join(", ") : text(plain);
}

export interface ShownSettings {
  readonly title: string;
  readonly settings: readonly (Pick<SettingEntry, "name" | "description" | "source"> & { value: string | undefined })[];
}

/** Settings as they may be shown. */
export function maskSettings(groups: readonly SettingGroup[]): ShownSettings[] {
  return groups.map(({ title, settings }) => ({
    title,
    settings: settings.map(({ name, description, value, secret, builtIn, source }) => {
      // A program may have forgotten to declare its own setting secret.
      const hidden = secret || (!builtIn && looksSecret(name) && typeof value !== "boolean");
      return { name, description, value: value === undefined ? undefined : hidden ? masked : maskValue(value), source };
    }),
  }));
}
