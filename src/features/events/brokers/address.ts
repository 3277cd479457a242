import { SettingsError, type TlsParts } from "cortado/plugin";

/** How to reach NATS or Kafka. */
export interface BrokerAddress {
  readonly servers: readonly { host: string; port: number }[];
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly query: Readonly<Record<string, string>>;
  /** Present with TLS. */
  readonly tls: TlsParts<string> | undefined;
}

/** Reads `scheme://user:password@host:port,host:port?query`. No error repeats the text, which may hold a password. */
export function parseAddress(text: string, defaultPort: number, queryNames: string[]): Omit<BrokerAddress, "tls"> {
  const [, login = "", hosts = "", search] = /^[^:]+:\/\/(?:([^/?#]*)@)?([^/?#]+)\/?(?:\?([^#@]*))?$/.exec(text) ?? [];
  const servers = hosts.split(",").map((address) => {
    const url = URL.parse(`tcp://${address}`);
    if (url?.hostname) return { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || defaultPort) };
    throw new SettingsError(
      "EVENTS_URL has a bad host or port: write scheme://user:password@host:port,host:port, with the password percent-encoded",
    );
  });
  const query = Object.fromEntries(new URLSearchParams(search));
  if (Object.keys(query).some((name) => !queryNames.includes(name))) {
    throw new SettingsError(`EVENTS_URL has an unknown parameter: this broker takes ${queryNames.join(" and ")}`);
  }
  const [username, ...password] = login.split(":");
  return { servers, username: decode(username), password: decode(password.join(":")), query };
}

function decode(text = ""): string | undefined {
  try {
    return decodeURIComponent(text) || undefined;
  } catch {
    throw new SettingsError("EVENTS_URL has a % that starts no escape: write it as %25");
  }
}

/** Whether an error's code says that a TLS handshake failed in a way that no retry mends. */
export function isTlsFault(error: unknown): boolean {
  return /CERT|^ERR_(TLS|SSL)_|^UNABLE_TO_VERIFY/.test(String(Object(error).code));
}
