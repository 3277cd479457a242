import { createPrivateKey, X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { createSecureContext, type SecureContextOptions } from "node:tls";
import type { Logger } from "../../../core/log/logger.js";

export interface CertificateFile {
  /** What errors call it. */
  readonly label: string;
  readonly path: string;
}

export interface CertificateFiles {
  readonly cert: CertificateFile;
  readonly key: CertificateFile;
  /** Who may sign clients' certificates. */
  readonly ca?: CertificateFile | undefined;
}

type Texts = [cert: string, key: string, ca?: string];

const pollMs = 1000;

/** A server's certificate, key and client authorities, kept up with their files. */
export class Certificates {
  /** The last set that was good. */
  current: SecureContextOptions;
  readonly #files: CertificateFiles;
  readonly #listeners: (() => void)[] = [];
  #handled: string;
  #timer: NodeJS.Timeout | undefined;

  /** Rejects with an error that names the file at fault. */
  static async load(files: CertificateFiles): Promise<Certificates> {
    return new Certificates(files, await readAll(files));
  }

  private constructor(files: CertificateFiles, texts: Texts) {
    this.#files = files;
    this.current = checked(files, texts);
    this.#handled = String(texts);
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** Compares contents, since file events miss a swapped symlink and much of what happens on a mounted volume. */
  watch(log: Logger): void {
    let previous = this.#handled;
    const poll = async (): Promise<void> => {
      const found = await readAll(this.#files).catch((error: Error) => error);
      if (!this.#timer) return;
      const seen = String(found);
      // Only files that have stayed the same for two looks count, so a writer gets time to finish them all.
      if (seen === previous && seen !== this.#handled) {
        this.#handled = seen;
        this.#reload(found, log);
      }
      previous = seen;
      this.#timer.refresh();
    };
    this.#timer = setTimeout(poll, pollMs).unref();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #reload(found: Texts | Error, log: Logger): void {
    try {
      if (found instanceof Error) throw found;
      this.current = checked(this.#files, found);
      for (const listener of this.#listeners) listener();
      const { subject, validTo } = new X509Certificate(found[0]);
      log.info({ subject, validTo }, "reloaded the TLS certificate");
    } catch (error) {
      log.error(`kept the old TLS certificate: ${(error as Error).message}`);
    }
  }
}

async function readAll({ cert, key, ca }: CertificateFiles): Promise<Texts> {
  const read = (file: CertificateFile): Promise<string> =>
    readFile(file.path, "latin1").then(asPem, (cause) => Promise.reject(fault(file, "cannot be read", cause)));
  return ca ? [await read(cert), await read(key), await read(ca)] : [await read(cert), await read(key)];
}

/** PEM is ASCII, so this undoes a byte-order mark, the UTF-16 that PowerShell writes, and any kind of line end. */
function asPem(text: string): string {
  return text.replace(/[^\t\n\r -~]/g, "").replace(/\r\n?/g, "\n");
}

function checked(files: CertificateFiles, [cert, key, ca]: Texts): SecureContextOptions {
  const leaf = firstCertificate(files.cert, cert);
  const privateKey = attempt(files.key, "holds no unencrypted private key in PEM form", () => createPrivateKey(key));
  // OpenSSL itself lets a key of another type pass, and then fails every handshake.
  if (!leaf.checkPrivateKey(privateKey)) throw fault(files.key, `does not match the certificate in ${files.cert.path}`);
  if (files.ca) firstCertificate(files.ca, ca ?? "");
  const options: SecureContextOptions = { cert, key, ca, minVersion: "TLSv1.2" };
  attempt(files.cert, "cannot be used", () => createSecureContext(options));
  return options;
}

/** Checks all of a file's certificates, since Node silently drops the ones that are cut off. */
function firstCertificate(file: CertificateFile, text: string): X509Certificate {
  const blocks = text.split(/(?=-----BEGIN )/).filter((block) => /^-----BEGIN (?!.*(?:KEY|PARAMETERS)-)/.test(block));
  const parse = (block: string) =>
    attempt(file, "holds a broken or cut-off certificate", () => new X509Certificate(block));
  const [first] = blocks.map(parse);
  if (!first) throw fault(file, "holds no certificate in PEM form");
  return first;
}

function attempt<T>(file: CertificateFile, problem: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw fault(file, problem, cause as Error);
  }
}

function fault({ label, path }: CertificateFile, problem: string, cause?: Error): Error {
  return new Error(`${label} (${path}) ${problem}${cause ? `: ${cause.message}` : ""}`, { cause });
}
