import { X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { Logger } from "../../../core/log/logger.js";
import { readTls, type TlsParts } from "../../../core/settings/pem.js";

type Files = TlsParts<{ name: string; file: string }>;

const pollMs = 1000;

/** A server's certificate, key and client CAs, reloaded when their files change. */
export class Certificates {
  /** The last set that was valid. */
  current: TlsParts<string>;
  readonly #files: Files;
  readonly #listeners: (() => void)[] = [];
  #handled: string;
  #timer: NodeJS.Timeout | undefined;

  /** Rejects with an error that names the file at fault. */
  static async load(files: Files): Promise<Certificates> {
    return new Certificates(files, await contentsOf(files));
  }

  private constructor(files: Files, contents: string) {
    this.#files = files;
    this.current = readTls(files);
    this.#handled = contents;
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** Compares contents, since file events miss a swapped symlink and much of what happens on a mounted volume. */
  watch(log: Logger): void {
    let previous = this.#handled;
    const poll = async (): Promise<void> => {
      const contents = await contentsOf(this.#files);
      if (!this.#timer) return;
      // Files must be the same in two polls, so that a writer has time to finish them all.
      if (contents === previous && contents !== this.#handled) {
        this.#handled = contents;
        this.#reload(log);
      }
      previous = contents;
      this.#timer.refresh();
    };
    this.#timer = setTimeout(poll, pollMs).unref();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #reload(log: Logger): void {
    try {
      this.current = readTls(this.#files);
      for (const listener of this.#listeners) listener();
      const { subject, validTo } = new X509Certificate(this.current.cert ?? "");
      log.info({ subject, validTo }, "reloaded the TLS certificate");
    } catch (error) {
      log.error(`kept the old TLS certificate: ${(error as Error).message}`);
    }
  }
}

/** A read error is compared like contents, so that it is logged only once. */
async function contentsOf({ cert, key, ca }: Files): Promise<string> {
  return String(await Promise.all([cert, key, ca].map((part) => part && readFile(part.file, "latin1").catch(String))));
}
