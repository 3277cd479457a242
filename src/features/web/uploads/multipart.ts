import { on } from "node:events";
import { Readable } from "node:stream";
import { WebError } from "cortado/errors";
import { lazy, StatusError } from "cortado/plugin";

const loadBusboy = lazy(() => import("@fastify/busboy"));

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
  const { Busboy } = await loadBusboy();
  const source = Readable.from(body, { objectMode: false });
  const open = new Set<Readable>();
  try {
    const limits = { fields: maxFields, fieldSize: maxFieldBytes, parts: 2 * maxFields };
    const parser = new Busboy({ headers: { "content-type": contentType }, limits, isPartAFile });
    const fail = (error: Error): void => void parser.emit("error", error);
    const tooMany = (): void => fail(new WebError(413, `the form has more than ${maxFields} fields`));
    let fieldBytes = 0;
    parser.on("field", (name = "", value, _nameCut, valueCut) => {
      fieldBytes += Buffer.byteLength(name + value);
      if (!valueCut && fieldBytes <= maxFieldBytes) fields.append(unescaped(name), value);
      else fail(new WebError(413, `the form's fields are larger than the limit of ${maxFieldBytes} bytes`));
    });
    parser.on("fieldsLimit", tooMany).on("partsLimit", tooMany);
    parser.on("file", (_field, file) => open.add(file.on("error", () => {})));
    parser.on("error", (error) => {
      for (const file of open) file.destroy(error as Error);
    });
    source.on("error", fail).pipe(parser);

    for await (const [field = "", file, name, , claimedType] of on(parser, "file", { close: ["finish"] })) {
      yield { field: unescaped(field), name: name && unescaped(name), claimedType, content: contentOf(file) };
      open.delete(file);
    }
  } catch (error) {
    throw asClientError(error);
  } finally {
    source.destroy();
  }
}

const textTypes = /^(text\/|application\/(([\w.-]+\+)?(json|xml|yaml)|graphql|javascript|x-www-form-urlencoded)$)/;

/** A file name is optional (RFC 7578), and to read a binary part as a text field would garble it. */
function isPartAFile(_field: string | undefined, type = "text/plain", fileName?: string): boolean {
  return fileName !== undefined || !textTypes.test(type);
}

/** The HTML standard has a form escape these three characters in names, and no others. */
function unescaped(name: string): string {
  return name.replace(/%(22|0A|0D)/g, decodeURIComponent);
}

async function* contentOf(file: Readable): AsyncGenerator<Buffer> {
  try {
    yield* file;
  } catch (error) {
    throw asClientError(error);
  }
}

function asClientError(cause: unknown): Error {
  if (cause instanceof StatusError) return cause;
  return new WebError(400, `the request body is not a whole multipart form: ${(cause as Error).message}`, { cause });
}
