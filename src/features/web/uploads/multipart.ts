import { on } from "node:events";
import { Readable } from "node:stream";
import { StatusError } from "../../../core/errors/status-error.js";
import { WebError } from "../errors/web-error.js";

/** A file as the client describes it. */
export interface IncomingFile {
  readonly field: string;
  readonly name: string | undefined;
  readonly claimedType: string;
  readonly content: AsyncIterable<Buffer>;
}

const maxFields = 1000;
/** For the names and values of all fields together. */
export const maxFieldBytes = 1024 * 1024;

/** The files of a multipart body, one at a time: read each to its end. The other fields go into `fields`. */
export async function* multipartFiles(
  body: AsyncIterable<Buffer>,
  contentType: string,
  fields: FormData,
): AsyncGenerator<IncomingFile> {
  const { Busboy } = await import("@fastify/busboy");
  const source = Readable.from(body, { objectMode: false });
  const open = new Set<Readable>();
  try {
    const limits = { fields: maxFields, fieldSize: maxFieldBytes, parts: 2 * maxFields };
    const parser = new Busboy({ headers: { "content-type": contentType }, limits });
    const fail = (error: Error): void => void parser.emit("error", error);
    const tooMany = (): void => fail(new WebError(413, `the form has more than ${maxFields} fields`));
    let fieldBytes = 0;
    parser.on("field", (name = "", value, _nameCut, valueCut) => {
      fieldBytes += Buffer.byteLength(name + value);
      if (!valueCut && fieldBytes <= maxFieldBytes) fields.append(name, value);
      else fail(new WebError(413, `the form's fields are larger than the limit of ${maxFieldBytes} bytes`));
    });
    parser.on("fieldsLimit", tooMany).on("partsLimit", tooMany);
    parser.on("file", (_field, file) => open.add(file.on("error", () => {})));
    parser.on("error", (error) => {
      for (const file of open) file.destroy(error as Error);
    });
    source.on("error", fail).pipe(parser);

    for await (const [field = "", file, name, , claimedType] of on(parser, "file", { close: ["finish"] })) {
      yield { field, name, claimedType, content: contentOf(file) };
      open.delete(file);
    }
  } catch (error) {
    throw blamed(error);
  } finally {
    source.destroy();
  }
}

async function* contentOf(file: Readable): AsyncGenerator<Buffer> {
  try {
    yield* file;
  } catch (error) {
    throw blamed(error);
  }
}

function blamed(cause: unknown): Error {
  if (cause instanceof StatusError) return cause;
  return new WebError(400, `the request body is not a whole multipart form: ${(cause as Error).message}`, { cause });
}
