export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface RedisUrl {
  readonly secure: boolean;
  readonly hosts: readonly { host: string; port: number | undefined }[];
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly db: number;
  /** The rest of the query, which ioredis takes as options. */
  readonly query: Readonly<Record<string, string>>;
}

const escapeIt = "Percent-encode the user name and password: write % as %25, / as %2F, ? as %3F and # as %23";

/** Reads `redis[s]://user:password@host:port,host:port/db`. No error repeats the text, which may hold a password. */
export function parseRedisUrl(text: string): RedisUrl {
  const parts = /^redis(s?):\/\/(?:([^/?#]*)@)?([^/?#]*)(.*)$/s.exec(typeof text === "string" ? text.trimEnd() : "");
  if (!parts) throw new TypeError("the address of Redis must be a redis:// or rediss:// URL");
  const [, secure, login = "", hostList = "", rest = ""] = parts;
  const urls = hostList.split(",").map((host) => URL.parse(`redis://${host}${rest}`));
  const path = urls[0]?.pathname.replace(/^\/|\/$/g, "");
  const { db = "0", username, password, ...query } = Object.fromEntries(urls[0]?.searchParams ?? []);
  const hint = rest.includes("@") ? `. ${escapeIt}` : "";
  if (urls.some((url) => !url || (urls.length > 1 && !url.hostname)) || (!login && /^[^=]*@|#.*@/.test(rest))) {
    throw new TypeError(`the Redis URL has a bad host or port${hint}`);
  }
  if (!/^\d{1,9}$/.test(path || db)) throw new TypeError(`the Redis URL's path must be a database number${hint}`);
  const [name = "", ...secret] = login.split(":");
  return {
    secure: secure === "s" || Boolean(query.tls),
    hosts: (urls as URL[]).map(({ hostname, port }) => ({
      host: hostname.replace(/^\[|\]$/g, "") || "localhost",
      port: port ? Number(port) : undefined,
    })),
    username: decode(name) || username,
    password: decode(secret.join(":")) || password,
    db: Number(path || db),
    query,
  };
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new TypeError(`the Redis URL has a % that starts no escape. ${escapeIt}`);
  }
}
