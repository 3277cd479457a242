import { lazy } from "cortado/plugin";
import { encodingOf } from "../pages/text-file.js";

const loadFileType = lazy(() => import("file-type"));

/** How much of a file decides its type. Office documents need more than most. */
export const sniffBytes = 16 * 1024;

/** Text has no magic number, so the client's declared type chooses among these harmless ones. */
const textTypes = new Map([
  ["text/csv", "csv"],
  ["text/markdown", "md"],
  ["text/tab-separated-values", "tsv"],
  ["application/json", "json"],
]);
/** What browsers on Windows call a .csv file. */
const excel = "application/vnd.ms-excel";

export interface FileType {
  readonly type: string;
  readonly extension: string;
}

/** The types that a file's first bytes allow, the most exact first. */
export async function typesOf(head: Uint8Array, claimedType: string): Promise<FileType[]> {
  const { fileTypeFromBuffer } = await loadFileType();
  const found = await fileTypeFromBuffer(head).catch(() => undefined);
  const known = found ? [{ type: found.mime.split(";")[0] as string, extension: found.ext }] : [];
  if (!isText(head, found !== undefined))
    return found ? known : [{ type: "application/octet-stream", extension: "bin" }];
  const type = claimedType === excel ? "text/csv" : claimedType;
  const extension = textTypes.get(type);
  const text = [...(extension ? [{ type, extension }] : []), { type: "text/plain", extension: "txt" }];
  // Some signatures are a few letters, such as "BM" and "GIF", but no real image, sound or program is all text.
  return found && !/^(image|audio|video|font)\/|msdownload/.test(found.mime) ? [...known, ...text] : text;
}

/** UTF-8, UTF-16 with a byte-order mark or, if no signature fits, a code page such as spreadsheets save in. */
function isText(head: Uint8Array, hasSignature: boolean): boolean {
  const isControl = (code: number): boolean => code < 9 || (code > 13 && code < 32 && code !== 27);
  try {
    // `stream` allows for a character that the end of the sample cuts.
    const text = new TextDecoder(encodingOf(head), { fatal: true }).decode(head, { stream: true });
    return ![...text].some((character) => isControl(character.charCodeAt(0)));
  } catch {
    return !hasSignature && !head.some(isControl);
  }
}

/** Tests a type against a list such as `["image/*", "application/pdf"]`. Without a list, all pass. */
export function typeFilter(types: readonly string[] | undefined): (type: string) => boolean {
  const wrong = types?.find((type) => !/^[\w.+-]+\/([\w.+-]+|\*)$/.test(type));
  if (wrong !== undefined) throw new TypeError(`a type looks like "image/png" or "image/*", not "${wrong}"`);
  const allowed = types && new Set(types.map((type) => type.toLowerCase()));
  return (type) => !allowed || allowed.has(type.toLowerCase()) || allowed.has(`${type.split("/")[0]}/*`);
}
