import { WebError } from "cortado/errors";
import { checkKeys, checkNumber } from "cortado/plugin";
import type { Context, MiddlewareHandler } from "hono";
import { type WebRequest, webRequestOf } from "../web-request.js";
import { typeFilter } from "./file-type.js";
import { type IncomingFile, maxFieldBytes, multipartFiles } from "./multipart.js";
import { receiveFile, type UploadedFile, type UploadRules } from "./receive.js";
import type { UploadStorage } from "./storage.js";

/** Where uploaded files go, and which are accepted. */
export interface UploadOptions {
  /** Where the files go: a folder on disk, or a storage of your own. */
  storage: UploadStorage;
  /** 10 MiB by default. */
  maxFileBytes?: number;
  /** 10 by default. */
  maxFiles?: number;
  /** Such as `["image/*", "application/pdf"]`, checked by content. Any type by default. */
  types?: readonly string[];
  /** Answers in place of the 400, 413 or 415, such as with a flash and a redirect. */
  onRefused?(error: WebError, c: Context): Response | Promise<Response>;
}

/**
 * Streams a request's files to a storage, and lists them on `c.var.files`. They are removed again if the upload is
 * refused or breaks, or if the route throws or answers with an error.
 */
export function upload(options: UploadOptions): MiddlewareHandler {
  checkKeys(options, ["storage", "maxFileBytes", "maxFiles", "types", "onRefused"], { throws: "always" });
  const { storage, onRefused } = options;
  if (typeof storage?.put !== "function" || typeof storage.delete !== "function") {
    throw new TypeError("upload() takes a storage with put and delete, such as diskStorage(folder)");
  }
  const rules: UploadRules = {
    storage,
    maxFileBytes: checkNumber("maxFileBytes", options.maxFileBytes ?? 10 * 1024 * 1024, { min: 1, whole: true }),
    maxFiles: checkNumber("maxFiles", options.maxFiles ?? 10, { min: 1, max: 1000, whole: true }),
    allows: typeFilter(options.types),
  };

  return async (c, next) => {
    const web = webRequestOf(c, "upload()");
    if (web.body.started) throw new Error("upload() must come before anything that reads the request's body");
    // The factor of 2 allows for the boundaries and headers of parts.
    web.body.maxBytes = rules.maxFiles * rules.maxFileBytes + 2 * maxFieldBytes;
    const keys: string[] = [];
    let keep = false;
    try {
      const files: UploadedFile[] = [];
      for await (const incoming of filesOf(c, web)) {
        const file = await receiveFile(incoming, rules, keys);
        if (file) files.push(file);
      }
      c.set("files", files);
      await next();
      keep = !c.error && c.res.status < 400;
    } catch (error) {
      if (!onRefused || !(error instanceof WebError)) throw error;
      c.error = error;
      return await onRefused(error, c);
    } finally {
      const remove = (key: string) =>
        storage.delete(key).catch((err) => web.call.log.error({ err, key }, "could not remove a refused upload"));
      if (!keep) await Promise.all(keys.map(remove));
    }
  };
}

/** A multipart form's files, or else the whole body as one. */
async function* filesOf(c: Context, { body }: WebRequest): AsyncGenerator<IncomingFile> {
  const contentType = c.req.header("content-type") ?? "";
  const claimedType = (contentType.split(";")[0] as string).trim().toLowerCase();
  if (claimedType === "application/x-www-form-urlencoded") {
    throw new WebError(415, 'a form with files needs enctype="multipart/form-data"');
  }
  if (claimedType !== "multipart/form-data") return yield { field: "", name: undefined, claimedType, content: body };
  const fields = new FormData();
  yield* multipartFiles(body, contentType, fields);
  // Where `c.req.parseBody()` and `validate("form", …)` look first.
  c.req.bodyCache.formData = Promise.resolve(fields) as unknown as FormData;
}
