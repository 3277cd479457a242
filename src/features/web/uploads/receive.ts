import { WebError } from "cortado/errors";
import { randomId } from "cortado/plugin";
import { displayName } from "./file-name.js";
import { sniffBytes, typesOf } from "./file-type.js";
import type { IncomingFile } from "./multipart.js";
import type { UploadStorage } from "./storage.js";

/** A file that was received and stored. */
export interface UploadedFile {
  /** Its name in the storage. Nothing in it comes from the client. */
  readonly key: string;
  /** The form field that it came in. */
  readonly field: string;
  /** The client's name for it, cleaned. Show it as text, and never use it as a path. */
  readonly name: string;
  /** By content. */
  readonly type: string;
  /** In bytes. */
  readonly size: number;
}

export interface UploadRules {
  readonly storage: UploadStorage;
  readonly maxFileBytes: number;
  readonly maxFiles: number;
  readonly allows: (type: string) => boolean;
}

/** Checks one file and streams it to the storage. Its key goes into `keys` first, so that a failure can be undone. */
export async function receiveFile(
  file: IncomingFile,
  rules: UploadRules,
  keys: string[],
): Promise<UploadedFile | undefined> {
  const { storage, maxFileBytes, maxFiles, allows } = rules;
  const chunks = file.content[Symbol.asyncIterator]();
  const name = displayName(file.name);
  let size = 0;
  let failure: unknown;
  let ended = false;
  const next = async (): Promise<Buffer | undefined> => {
    try {
      const { value, done } = await chunks.next();
      ended = done === true;
      size += done ? 0 : value.length;
      if (size > maxFileBytes) throw new WebError(413, `the file is larger than the limit of ${maxFileBytes} bytes`);
      return done ? undefined : value;
    } catch (error) {
      failure = error;
      throw error;
    }
  };

  const first: Buffer[] = [];
  while (size < sniffBytes && !ended) first.push((await next()) ?? Buffer.alloc(0));
  // What a browser sends for a file input that was left empty.
  if (size === 0 && !file.name) return undefined;
  if (keys.length === maxFiles) throw new WebError(413, `the request has more files than the limit of ${maxFiles}`);
  const head = Buffer.concat(first);
  const candidates = await typesOf(head.subarray(0, sniffBytes), file.claimedType);
  const found = candidates.find(({ type }) => allows(type));
  if (!found) throw new WebError(415, `files of the type ${candidates[0]?.type} are not allowed`);

  async function* content(): AsyncGenerator<Buffer> {
    for (let chunk: Buffer | undefined = head; chunk; chunk = await next()) yield chunk;
  }
  const key = `${randomId()}.${found.extension}`;
  keys.push(key);
  try {
    await storage.put(key, content(), { type: found.type });
  } catch (error) {
    // A storage may wrap the content's error in its own.
    throw failure ?? error;
  }
  if (failure || !ended) throw failure ?? new Error("the upload storage returned before it had read the whole file");
  return { key, field: file.field, name, type: found.type, size };
}
