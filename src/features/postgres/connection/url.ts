import type { ConnectionOptions } from "node:tls";
import { readTls, SettingsError } from "cortado/plugin";
import { sslModes } from "../settings.js";

type SslMode = (typeof sslModes)[number];

/** What a URL says, with libpq's meanings. `pg` has its own for `sslmode`, which refuse Heroku and RDS. */
export interface Target {
  readonly host: string;
  readonly port: number;
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly database: string | undefined;
  readonly ssl: ConnectionOptions | false;
  /** Whether plain text will do for a server that has no TLS. */
  readonly sslOptional: boolean;
  readonly channelBinding: "disable" | "prefer" | "require";
  readonly applicationName: string | undefined;
  readonly options: string | undefined;
  /** The names of parameters that have no effect. */
  readonly ignored: readonly string[];
}

// Unlike a WHATWG URL, this one may have a user and no host.
const shape =
  /^postgres(?:ql)?:\/\/(?:([^:/?]*)(?::([^/?]*))?@)?(\[[^\]]*\]|[^:/?@]*)(?::(\d*))?(?:\/([^?@]*))?(?:\?(.*))?$/s;

const misshapen = "is not postgres://user:password@host:port/database. Percent-encode any / or ? in a part";

/** No message repeats any of the URL, since a password may have ended up in any part of it. */
function refuse(problem: string): never {
  throw new SettingsError(`DATABASE_URL ${problem}`);
}

function decode(part: string | undefined): string | undefined {
  try {
    return part ? decodeURIComponent(part) : undefined;
  } catch {
    return refuse("has a % that starts no escape. Write it as %25");
  }
}

export function parseUrl(url: string, defaultSslMode: SslMode = "prefer"): Target {
  if (/^[^/?]*\/\/([^/?]*@)?[^/?@]*,[^/?@]*([/?]|$)/.test(url))
    refuse("names several hosts, and only one is supported");
  const [, user, password, host, port, database, query = ""] = shape.exec(url) ?? refuse(misshapen);
  const parameters = new Map(query.split("&").map((pair) => [pair.split("=", 1)[0], pair.replace(/^[^=]*=?/, "")]));
  if ([...parameters.keys()].some((name) => name?.includes("@"))) refuse(misshapen);
  const take = (name: string): string | undefined => {
    const value = decode(parameters.get(name));
    parameters.delete(name);
    return value;
  };
  const takeOneOf = <T extends string>(name: string, choices: readonly T[]): T | undefined => {
    const value = take(name) as T | undefined;
    return !value || choices.includes(value) ? value : refuse(`needs one of ${choices.join(", ")} for ${name}`);
  };

  const ssl = takeOneOf("ssl", ["true", "1", "false", "0"]);
  const bySsl = ssl && (ssl === "true" || ssl === "1" ? "require" : "disable");
  const files = { ca: take("sslrootcert"), cert: take("sslcert"), key: take("sslkey") };
  const mode = takeOneOf("sslmode", sslModes) ?? (files.ca === "system" ? "verify-full" : (bySsl ?? defaultSslMode));
  const address = {
    host: take("host") ?? decode(host?.replace(/^\[(.*)\]$/s, "$1")) ?? "localhost",
    port: Number(take("port") ?? (port || 5432)),
  };
  if (!(Number.isInteger(address.port) && address.port > 0 && address.port < 65_536)) refuse("has a bad port");
  return {
    ...address,
    user: take("user") ?? decode(user),
    password: take("password") ?? decode(password),
    database: take("dbname") ?? decode(database),
    ssl: mode !== "disable" && !address.host.startsWith("/") && tlsOptions(mode, files),
    sslOptional: mode === "allow" || mode === "prefer",
    channelBinding: takeOneOf("channel_binding", ["disable", "prefer", "require"]) ?? "prefer",
    applicationName: take("application_name"),
    options: take("options"),
    ignored: [...parameters.keys()].filter((name): name is string => Boolean(name)),
  };
}

function tlsOptions(mode: SslMode, files: Record<"ca" | "cert" | "key", string | undefined>): ConnectionOptions {
  const source = (name: string, file: string | undefined) =>
    file && file !== "system" ? { name: `DATABASE_URL's ${name}`, file } : undefined;
  const pem = readTls({
    ca: source("sslrootcert", files.ca),
    cert: source("sslcert", files.cert),
    key: source("sslkey", files.key),
  });
  if (mode === "verify-full") return { ...pem, rejectUnauthorized: true };
  // Anyone can get a certificate from a public CA, so only the name would prove anything.
  if (mode === "verify-ca" && !pem.ca) refuse("needs a file in sslrootcert for sslmode=verify-ca");
  const rejectUnauthorized = pem.ca !== undefined && mode !== "no-verify";
  return { ...pem, rejectUnauthorized, checkServerIdentity: () => undefined };
}
