import type { Call } from "../../../core/call/call.js";
import { isMetadataName, isMetadataValue, Metadata } from "../../../core/call/metadata.js";
import type { OutgoingHeaders } from "../../server/exchange.js";
import { addMetadata } from "../common/headers.js";
import type { HeaderMatcher } from "./options.js";

/** The headers that grpc-gateway calls permanent. */
const standardHeaders = (
  "accept accept-charset accept-language accept-ranges authorization cache-control content-type cookie date expect " +
  "from host if-match if-modified-since if-none-match if-schedule-tag-match if-unmodified-since max-forwards origin " +
  "pragma referer user-agent via warning"
).split(" ");

export interface HeaderRules {
  /** Headers that keep their names. */
  readonly names: Iterable<string>;
  readonly prefixes: readonly string[];
  readonly matcher: HeaderMatcher | undefined;
}

/** Makes the function that picks a request's metadata. A public caller cannot send what the rules do not name. */
export function metadataReader({ names, prefixes, matcher }: HeaderRules): (rawHeaders: readonly string[]) => Metadata {
  const starts = prefixes.map((prefix) => prefix.toLowerCase());
  const hasPrefix = (name: string): boolean => starts.length > 0 && starts.some((start) => name.startsWith(start));
  const known = new Map(standardHeaders.map((name) => [name, [`grpcgateway-${name}`]]));
  for (const name of ["authorization", ...names, ...standardHeaders.filter(hasPrefix)]) {
    const keys = known.get(name) ?? [];
    if (!keys.includes(name)) known.set(name, [name, ...keys]);
  }
  const keysOf = (name: string): readonly string[] | undefined => {
    const chosen = matcher?.(name);
    if (chosen === undefined) return known.get(name) ?? (hasPrefix(name) && isMetadataName(name) ? [name] : undefined);
    return chosen ? [chosen === true ? name : chosen.toLowerCase()].filter(isMetadataName) : undefined;
  };
  return (rawHeaders) => {
    const pairs: string[] = [];
    for (let i = 0; i < rawHeaders.length; i += 2) {
      const name = rawHeaders[i] === ":authority" ? "host" : (rawHeaders[i] as string).toLowerCase();
      const value = rawHeaders[i + 1] as string;
      const keys = name.startsWith(":") ? undefined : keysOf(name);
      // A header that metadata cannot hold is left out, and the call goes on.
      if (keys && isMetadataValue(value)) for (const key of keys) pairs.push(key, value);
    }
    return Metadata.received(pairs);
  };
}

/** Adds the headers of `call.http` under their own names, and the call's metadata as `grpc-metadata-*`. */
export function addCallHeaders(
  headers: OutgoingHeaders,
  call: Call,
  matcher: HeaderMatcher | undefined,
): OutgoingHeaders {
  addMetadata(headers, call.http?.usedHeaders);
  if (!matcher || !call.usedHeaders) return addMetadata(headers, call.usedHeaders, "grpc-metadata-");
  const renamed = new Metadata();
  for (const [name, value] of call.usedHeaders) {
    const chosen = matcher(name) ?? `grpc-metadata-${name}`;
    if (chosen) renamed.append(chosen === true ? name : chosen, value);
  }
  return addMetadata(headers, renamed);
}

/** A call's trailers as `grpc-trailer-*`, if it has any and its client has sent `TE: trailers`. */
export function trailersOf({ usedTrailers, http }: Call): OutgoingHeaders | undefined {
  if (!usedTrailers?.size || !/trailers/i.test(http?.header("te") ?? "")) return undefined;
  const trailers = addMetadata({}, usedTrailers, "grpc-trailer-");
  return Object.keys(trailers).length > 0 ? trailers : undefined;
}
