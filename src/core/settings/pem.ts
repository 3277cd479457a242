import { createPrivateKey, createPublicKey, type KeyObject, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { createSecureContext } from "node:tls";
import { SettingsError } from "./read.js";

/** PEM as text or bytes, or the path of a file. `name` is the setting or option, for errors. */
export type PemSource = {
  /** The setting or option, for errors. */
  name: string;
} & (
  | {
      /** The PEM itself. */
      value: string | Uint8Array;
    }
  | {
      /** The path of a file that holds it. */
      file: string;
    }
);

/** The parts of a TLS configuration, under the names that `node:tls` gives them. */
export interface TlsParts<T> {
  /** The certificates to trust. */
  ca?: T | undefined;
  /** The certificate, with its chain. */
  cert?: T | undefined;
  /** Its private key. */
  key?: T | undefined;
}

interface Block {
  readonly label: string;
  readonly pem: string;
}

const blockPattern = /-----BEGIN ([A-Z0-9 ]+)-----((?:(?!-----)[\s\S])*)-----END \1-----/g;
/** `-----BEGIN` in base64, which is how a Kubernetes Secret shows it. */
const base64Begin = "LS0tLS1CRUdJT";

/** Reads and checks TLS credentials, and gives them as clean PEM. The chain starts at the key's certificate. */
export function readTls({ ca, cert, key }: TlsParts<PemSource>): TlsParts<string> {
  const trusted = ca && { ca: joined(certificatesIn(ca)) };
  if (!cert || !key) {
    const alone = cert ?? key;
    if (alone) throw pemError(alone, `needs its ${cert ? "private key" : "certificate"} too`);
    return { ...trusted };
  }
  const certificates = certificatesIn(cert);
  const keyBlock = firstBlock(key, /PRIVATE KEY$/, "unencrypted private key");
  const privateKey = attempt(key, "holds a broken private key", () => createPrivateKey(keyBlock.pem));
  // OpenSSL accepts a key of another type than the certificate's, and then fails every handshake.
  const leaf = certificates.find(({ x509 }) => x509.checkPrivateKey(privateKey));
  if (!leaf) throw pemError(key, `does not match the certificate in ${describe(cert)}`);
  const chain = new Set([leaf]);
  for (const { x509 } of chain) {
    const issuer = certificates.find((other) => !chain.has(other) && x509.checkIssued(other.x509));
    if (issuer) chain.add(issuer);
  }
  const parts = { ...trusted, cert: joined([...new Set([...chain, ...certificates])]), key: keyBlock.pem };
  attempt(cert, "cannot be used", () => createSecureContext(parts));
  return parts;
}

/** Reads a public key, or takes it from a private key or from the leaf of a chain. */
export function readPublicKey(source: PemSource): KeyObject {
  const { label, pem } = firstBlock(source, /(?:KEY|CERTIFICATE)$/, "public key or certificate");
  if (label.endsWith("KEY")) return attempt(source, "holds a broken key", () => createPublicKey(pem));
  const all = certificatesIn(source).map(({ x509 }) => x509);
  const leaf = all.find((one) => !all.some((other) => other !== one && other.checkIssued(one)));
  return leaf?.publicKey ?? createPublicKey(pem);
}

/** Parses every certificate, since Node silently drops a broken one and all that follow it. */
function certificatesIn(source: PemSource): (Block & { x509: X509Certificate })[] {
  const blocks = blocksIn(source);
  if (blocks.some(({ label }) => label === "X509 CRL")) {
    throw pemError(source, "holds a revocation list, which would not be checked");
  }
  const certificates = blocks.filter(({ label }) => label.endsWith("CERTIFICATE"));
  if (certificates.length === 0) throw wrongKind(source, "certificate", blocks);
  return certificates.map((block) => ({
    ...block,
    x509: attempt(source, "holds a broken or cut-off certificate", () => new X509Certificate(block.pem)),
  }));
}

function firstBlock(source: PemSource, labels: RegExp, kind: string): Block {
  const blocks = blocksIn(source);
  const block = blocks.find(({ label }) => labels.test(label) && !label.startsWith("ENCRYPTED"));
  if (!block) throw wrongKind(source, kind, blocks);
  return block;
}

/** Text outside the blocks is ignored (RFC 7468), which covers comments, quotes and a byte-order mark. */
function blocksIn(source: PemSource): Block[] {
  const text = textOf(source);
  if (/-----(?:BEGIN|END|B(?:EG?I?)?\s*$)/.test(text.replace(blockPattern, "\n"))) {
    throw pemError(source, "holds a cut-off PEM block: each needs its whole BEGIN line and END line");
  }
  return [...text.matchAll(blockPattern)].map(([, label = "", body = ""]) => {
    if (body.includes("ENCRYPTED") && body.includes("Proc-Type:")) return { label: `ENCRYPTED ${label}`, pem: "" };
    // Variables, JSON and YAML leave escapes, quotes and indentation between the lines.
    const base64 = body.replace(/\\+[nrt]?|[\s"']/g, "");
    return { label, pem: `-----BEGIN ${label}-----\n${base64.replace(/.{1,64}/g, "$&\n")}-----END ${label}-----\n` };
  });
}

function textOf(source: PemSource): string {
  const value = "file" in source ? fileOf(source) : source.value;
  if (typeof value !== "string" && !(value instanceof Uint8Array)) throw pemError(source, "must be text or bytes");
  const text = asciiOf(Buffer.from(value));
  return text.trimStart().startsWith(base64Begin) ? asciiOf(Buffer.from(text, "base64")) : text;
}

/** PEM is ASCII, so dropping other bytes also decodes the UTF-16 that PowerShell writes. */
function asciiOf(bytes: Buffer): string {
  return bytes.toString("latin1").replace(/[^\t\n\r -~]/g, "");
}

function fileOf(source: { name: string; file: string }): Buffer {
  // The error must not repeat a key that was pasted in place of its path.
  if (source.file.includes("-----") || source.file.includes(base64Begin)) {
    throw new SettingsError(`${source.name} must be the path of a file, not its contents`);
  }
  return attempt(source, "cannot be read", () => readFileSync(source.file));
}

function joined(blocks: readonly Block[]): string {
  return blocks.map(({ pem }) => pem).join("");
}

function wrongKind(source: PemSource, kind: string, blocks: readonly Block[]): SettingsError {
  const found = [...new Set(blocks.map(({ label }) => label))].join(", ");
  const hint = found ? `, only ${found}` : "file" in source ? "" : ": give a file's contents, not its path";
  return pemError(source, `holds no ${kind} in PEM form${hint}`);
}

function attempt<T>(source: PemSource, problem: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw pemError(source, problem, cause as Error);
  }
}

function describe(source: PemSource): string {
  return "file" in source ? `${source.name} (${source.file})` : source.name;
}

function pemError(source: PemSource, problem: string, cause?: Error): SettingsError {
  return new SettingsError(`${describe(source)} ${problem}${cause ? `: ${cause.message}` : ""}`, cause && { cause });
}
